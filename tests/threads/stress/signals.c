/* A 10 kHz signal handler and the code that it interrupts share a pool without magazines. */
#include "support/check.h"
#include "support/subject.h"

#include <criterion/criterion.h>
#include <signal.h>
#include <stdatomic.h>
#include <time.h>
#include <unistd.h>

enum { SIZE = 32, CAPACITY = 8, SIGNALS = 2000 };

static subject shared;
static atomic_size_t handled;
static void *_Atomic kept;

/* Keeping blocks across signals reorders the stack under an interrupted pop, which invites ABA. */
static void on_signal(int number) {
    (void)number;
    void *taken = chain_take(&shared, SIZE, 1 + atomic_fetch_add(&handled, 1) % 2, NULL);
    chain_free(&shared, SIZE, atomic_exchange(&kept, taken));
}

static void no_block_is_doubled_or_lost(kind which) {
    shared = subject_make(which, SIZE, CAPACITY);
    cr_assert_eq(sigaction(SIGUSR1, &(struct sigaction){.sa_handler = on_signal}, NULL), 0);
    struct sigevent event = {.sigev_notify = SIGEV_THREAD_ID, .sigev_signo = SIGUSR1};
    event._sigev_un._tid = gettid();
    timer_t timer;
    cr_assert_eq(timer_create(CLOCK_MONOTONIC, &event, &timer), 0);
    struct timespec period = {.tv_nsec = 100000};
    cr_assert_eq(timer_settime(timer, 0, &(struct itimerspec){period, period}, NULL), 0);
    while (atomic_load(&handled) < SIGNALS) {
        CHECK(blocks_to_be_had(&shared, SIZE, CAPACITY - 4) == CAPACITY - 4);
    }
    timer_delete(timer);
    signal(SIGUSR1, SIG_IGN);

    chain_free(&shared, SIZE, atomic_load(&kept));
    cr_assert_eq(blocks_to_be_had(&shared, SIZE, SIZE_MAX), CAPACITY);
    fb_stats stats = stats_named("subject");
    cr_assert_eq(stats.allocations, stats.frees);
    cr_assert_eq(subject_destroy(&shared), 0);
}
#define UNCACHED(X, s, b) X(s, b, bounded_pool) X(s, b, bounded_xalloc)
TEST_KINDS(UNCACHED, signals, no_block_is_doubled_or_lost);
