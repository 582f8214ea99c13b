/* Prefaulting beside guard pages, and on stacks of every kind with less room than it would like. */
#include "support/check.h"
#include "support/usage.h"

#include <alloca.h>
#include <criterion/criterion.h>
#include <errno.h>
#include <fbmt/fbmt.h>
#include <limits.h>
#include <pthread.h>
#include <seccomp.h>
#include <signal.h>
#include <string.h>
#include <sys/mman.h>
#include <ucontext.h>
#include <unistd.h>

enum { BELOW = 64 * KIB, PATTERN = 0x5a };

static _Atomic size_t runs;

static void init(void) {
    CHECK(fb_thread_init() == FB_OK);
    fb_free(fb_malloc(100));
    runs++;
}

static void *thread_main(void *unused) {
    init();
    return unused;
}

static void on_signal(int number) {
    (void)number;
    init();
}

/* Without `stack`, libc makes it. */
static void on_a_thread(void *stack, size_t size) {
    pthread_attr_t attributes;
    pthread_t thread;
    CHECK(pthread_attr_init(&attributes) == 0);
    CHECK((stack != NULL ? pthread_attr_setstack(&attributes, stack, size)
                         : pthread_attr_setstacksize(&attributes, size)) == 0);
    CHECK(pthread_create(&thread, &attributes, thread_main, NULL) == 0);
    CHECK(pthread_join(thread, NULL) == 0);
}

static void on_a_fiber(void *stack, size_t size) {
    static ucontext_t fiber, host;
    CHECK(getcontext(&fiber) == 0);
    fiber.uc_stack = (stack_t){.ss_sp = stack, .ss_size = size};
    fiber.uc_link = &host;
    makecontext(&fiber, init, 0);
    CHECK(swapcontext(&host, &fiber) == 0);
}

static void in_a_handler(void *stack, size_t size) {
    struct sigaction action = {.sa_handler = on_signal, .sa_flags = SA_ONSTACK};
    CHECK(sigaltstack(&(stack_t){.ss_sp = stack, .ss_size = size}, NULL) == 0);
    CHECK(sigaction(SIGUSR1, &action, NULL) == 0 && raise(SIGUSR1) == 0);
    CHECK(sigaltstack(&(stack_t){.ss_flags = SS_DISABLE}, NULL) == 0);
}

/* Below the stack lie other data, constants, a guard, and then nothing. */
static void above_each_neighbour(void (*run)(void *stack, size_t size), size_t size) {
    char *below =
        mmap(NULL, BELOW + size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    CHECK(below != MAP_FAILED);
    runs = 0;
    memset(below, PATTERN, BELOW);
    run(below + BELOW, size);
    CHECK(below[0] == PATTERN && memcmp(below, below + 1, BELOW - 1) == 0);
    CHECK(mprotect(below, BELOW, PROT_READ) == 0);
    run(below + BELOW, size);
    CHECK(mprotect(below, BELOW, PROT_NONE) == 0);
    run(below + BELOW, size);
    CHECK(munmap(below, BELOW) == 0);
    run(below + BELOW, size);
    CHECK(runs == 4);
}

static void on_each_small_stack(void) {
    above_each_neighbour(on_a_fiber, 4 * KIB);
    above_each_neighbour(in_a_handler, 16 * KIB);
    above_each_neighbour(on_a_thread, (size_t)PTHREAD_STACK_MIN);
    on_a_thread(NULL, (size_t)PTHREAD_STACK_MIN);
}

__attribute__((noinline)) static void go_deeper(void) {
    volatile char frame[15 * KIB];
    for (size_t at = 0; at < sizeof frame; at += KIB) {
        frame[at] = 1;
    }
}

/* The first thread's stack is not even mapped at that depth. */
static void deep_in_the_first_stack(void) {
    CHECK(gettid() == getpid());
    go_deeper();
    thread_page_faults();
    volatile char *end = alloca(1024 * KIB);
    *end = 1;
    CHECK(fb_thread_init() == FB_OK);
    size_t before = thread_page_faults();
    go_deeper();
    CHECK(thread_page_faults() == before);
    *end = 0;
}

/* Bit `i` of `guards` makes block `i` one: by its protection, or as a guard region, which Linux has
 * had since 6.13. */
static void prefault_around(unsigned guards, int protection, bool as_region) {
    enum { BLOCKS = 8, GUARD_INSTALL = 102 };
    size_t page = (size_t)getpagesize();
    fb_pool *pool;
    char *blocks[BLOCKS];
    fb_pool_config config = {.block_size = 3 * page, .alignment = page, .capacity = BLOCKS};
    CHECK(fb_pool_create(&config, &pool) == FB_OK);
    CHECK(fb_pool_alloc_bulk(pool, (void **)blocks, BLOCKS));
    for (size_t i = 0; i < BLOCKS; i++) {
        if ((guards >> i & 1) != 0 &&
            !(as_region && madvise(blocks[i], page, GUARD_INSTALL) == 0)) {
            CHECK(mprotect(blocks[i], page, protection) == 0);
        }
    }
    CHECK(fb_pool_prefault(pool, 0) == FB_OK);
    size_t before = thread_page_faults();
    for (size_t i = 0; i < BLOCKS; i++) {
        for (size_t at = guards >> i & 1; at < 3; at++) {
            ((volatile char *)blocks[i])[at * page] = 1;
        }
    }
    CHECK(thread_page_faults() == before);
    fb_pool_destroy(pool);
}

static void prefault_around_guards(bool may_be_regions) {
    thread_page_faults();
    for (unsigned guards = 1; guards < 256; guards += 127) {
        prefault_around(guards, PROT_NONE, false);
        prefault_around(guards, PROT_READ, false);
        prefault_around(guards, PROT_NONE, may_be_regions);
    }
}

/* Before Linux 5.14, madvise had no advice from 22 up. */
static void pretend_the_kernel_is_old(void) {
    scmp_filter_ctx filter = seccomp_init(SCMP_ACT_ALLOW);
    CHECK(seccomp_rule_add(filter, SCMP_ACT_ERRNO(EINVAL), SCMP_SYS(madvise), 1,
                           SCMP_A2(SCMP_CMP_GE, 22, 0)) == 0);
    CHECK(seccomp_load(filter) == 0);
    seccomp_release(filter);
}

Test(thread_init, harms_nothing_below_a_small_stack) {
    on_each_small_stack();
}

Test(thread_init, harms_nothing_on_an_old_kernel, .init = pretend_the_kernel_is_old) {
    on_each_small_stack();
}

Test(thread_init, grows_the_first_stack) {
    deep_in_the_first_stack();
}

Test(thread_init, grows_the_first_stack_on_an_old_kernel, .init = pretend_the_kernel_is_old) {
    deep_in_the_first_stack();
}

Test(prefault, passes_over_guard_pages) {
    prefault_around_guards(true);
}

Test(prefault, passes_over_guard_pages_on_an_old_kernel, .init = pretend_the_kernel_is_old) {
    prefault_around_guards(false);
}

Test(prefault, reports_a_file_that_has_run_out) {
    fb_pool *pool;
    int file = memfd_create("pool", 0);
    fb_pool_config config = {.block_size = 64 * KIB, .capacity = 8, .memory_size = MIB};
    config.memory = mmap(NULL, MIB, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    CHECK(ftruncate(file, 128 * KIB) == 0 && fb_pool_create(&config, &pool) == FB_OK);
    CHECK(fb_pool_prefault(pool, 0) == FB_NO_MEMORY);
}
