/* Every test here is wrong on purpose, in a way that only the tool under trial can see. */
#include "support/check.h"
#include "support/threads.h"

#include <criterion/criterion.h>
#include <limits.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdlib.h>

static volatile size_t unguarded;
static atomic_size_t turn;

/* Relaxed turns keep the writes apart in time, where TSan cannot miss them, yet order nothing. */
static void write_unguarded(size_t index, void *context) {
    (void)context;
    while (atomic_load_explicit(&turn, memory_order_relaxed) != index) {
        sched_yield();
    }
    unguarded = index;
    atomic_store_explicit(&turn, index + 1, memory_order_relaxed);
    while (atomic_load_explicit(&turn, memory_order_relaxed) != 2) {
        sched_yield();
    }
}

Test(planted, race) {
    crew_run(2, write_unguarded, NULL);
}

Test(planted, leak) {
    /* Many, since a stale copy of a pointer on the stack can hide one. */
    static void *volatile last;
    for (int i = 0; i < 100; i++) {
        last = malloc(64);
    }
    cr_assert(last != NULL);
}

Test(planted, overflow) {
    volatile int number = INT_MAX;
    number = number + 1;
}

static void fail_a_check(size_t index, void *context) {
    (void)context;
    CHECK(index != 1);
}

Test(planted, check_on_a_thread) {
    crew_run(2, fail_a_check, NULL);
}
