#include "judge.h"

#include "support/check.h"
#include "support/usage.h"

#include <link.h>
#include <pthread.h>
#include <seccomp.h>
#include <signal.h>
#include <sys/syscall.h>
#include <unistd.h>

static void (*preparation)(void);
static void (*on_trial)(void);
static volatile sig_atomic_t trapped;

static void on_system_call(int number) {
    (void)number;
    trapped++;
}

/* The filter binds the calling thread alone. It lets through what the judge itself needs. */
static void trap_system_calls(void) {
    static const int allowed[] = {SCMP_SYS(getrusage), SCMP_SYS(rt_sigreturn), SCMP_SYS(exit)};
    CHECK(signal(SIGSYS, on_system_call) != SIG_ERR);
    scmp_filter_ctx filter = seccomp_init(SCMP_ACT_TRAP);
    CHECK(filter != NULL);
    for (size_t i = 0; i < COUNT_OF(allowed); i++) {
        CHECK(seccomp_rule_add(filter, SCMP_ACT_ALLOW, allowed[i], 0) == 0);
    }
    CHECK(seccomp_load(filter) == 0);
}

/* The test's own code and constants, which come first. The library has to see to its own. */
static int page_in_the_program(struct dl_phdr_info *program, size_t size, void *context) {
    (void)size;
    (void)context;
    for (size_t i = 0; i < program->dlpi_phnum; i++) {
        const ElfW(Phdr) *segment = &program->dlpi_phdr[i];
        const volatile char *bytes = (const char *)(program->dlpi_addr + segment->p_vaddr);
        if (segment->p_type == PT_LOAD && (segment->p_flags & PF_W) == 0) {
            for (size_t at = 0; at < segment->p_memsz; at++) {
                (void)bytes[at];
            }
        }
    }
    return 1;
}

static void *run(void *context) {
    verdict *result = context;
    dl_iterate_phdr(page_in_the_program, NULL);
    if (preparation != NULL) {
        preparation();
    }
    trap_system_calls();
    trapped = 0;
    size_t before = thread_page_faults();
    on_trial();
    size_t after = thread_page_faults();
    *result = (verdict){(size_t)trapped, after - before};
    /* An ordinary thread exit makes calls that the filter would trap. */
    syscall(SYS_exit, 0);
    return NULL;
}

verdict judge(void (*prepare)(void), void (*work)(void)) {
    preparation = prepare;
    on_trial = work;
    verdict result = {SIZE_MAX, SIZE_MAX};
    pthread_t thread;
    CHECK(pthread_create(&thread, NULL, run, &result) == 0 && pthread_join(thread, NULL) == 0);
    return result;
}
