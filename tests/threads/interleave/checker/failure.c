#include "checker/failure.h"
#include "checker/scheduler.h"

#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/auxv.h>
#include <unistd.h>

static const scenario *watched;

void fail(const char *format, ...) {
    char message[2048];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);

    bool wanted = watched->planted != NULL && strstr(message, watched->planted) != NULL;
    if (wanted) {
        printf("%-32s caught: %s, by schedule ", watched->name, watched->planted);
    } else if (watched->games != 0) {
        printf("%s FAILED in thread %u: %s\n  The same FBMT_SEED plays it again.\n", watched->name,
               thread_number(), message);
    } else {
        printf("%s FAILED in thread %u: %s\n  replay: tests/threads/interleave/run %s --replay ",
               watched->name, thread_number(), message, watched->name);
    }
    if (watched->games == 0) {
        schedule_print(scheduler_taken());
    }
    fflush(stdout);
    _exit(wanted ? EXIT_SUCCESS : EXIT_FAILURE);
}

void check_failed(const char *file, int line, const char *condition) {
    fail("%s:%d: check failed: %s", file, line, condition);
}

/* Only the library and the scenarios crash, so stdio is not in the middle of anything. */
static void crashed(int number) {
    fail("%s", strsignal(number));
}

void failure_watch(const scenario *running) {
    static char stack[1 << 18];
    watched = running;
    sigaltstack(&(stack_t){.ss_sp = stack, .ss_size = sizeof stack}, NULL);
    const int signals[] = {SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGABRT};
    for (size_t i = 0; i < sizeof signals / sizeof *signals; i++) {
        sigaction(signals[i], &(struct sigaction){.sa_handler = crashed, .sa_flags = SA_ONSTACK},
                  NULL);
    }
}

static char *look_up(const void *code) {
    /* The program is position independent, and its headers lie in its first page. */
    unsigned long offset = (unsigned long)code - 1 - (getauxval(AT_PHDR) & -getauxval(AT_PAGESZ));
    char text[512];
    snprintf(text, sizeof text, "addr2line -is -e /proc/%d/exe %#lx | cut -d' ' -f1 | xargs",
             getpid(), offset);
    FILE *answer = popen(text, "r");
    if (answer == NULL || fgets(text, sizeof text, answer) == NULL || text[0] == '\n') {
        snprintf(text, sizeof text, "%#lx", offset);
    }
    if (answer != NULL) {
        pclose(answer);
    }
    return strndup(text, strcspn(text, "\n"));
}

const char *place_of(const void *code) {
    static struct {
        const void *code;
        const char *text;
    } known[4093];
    size_t slot = (size_t)code % (sizeof known / sizeof *known);
    if (known[slot].code != code) {
        known[slot].code = code;
        known[slot].text = look_up(code);
    }
    return known[slot].text;
}
