/* Calls made as a thread ends, before and after the library has taken its magazines back. */
#include "support/check.h"
#include "support/subject.h"
#include "support/threads.h"

#include <criterion/criterion.h>
#include <limits.h>
#include <pthread.h>
#include <stdatomic.h>
#include <unistd.h>

enum { SIZE = 64, THREADS = 2000, AT_ONCE = 4, SLAB_BYTES = 256 * 1024, MOST_STRIPES = 32 };

/* ThreadSanitizer ends its own record of a thread in the last round, and crashes on any
 * instrumented code after that. A first call in the round before would put the library's
 * destructor there. */
#if defined(__SANITIZE_THREAD__)
#define SPARED_ROUNDS 2
#elif defined(__has_feature)
#define SPARED_ROUNDS (2 * __has_feature(thread_sanitizer))
#else
#define SPARED_ROUNDS 0
#endif
enum { LAST_ROUND = PTHREAD_DESTRUCTOR_ITERATIONS - SPARED_ROUNDS };

static subject from;
static pthread_key_t key;
static void *blocks[THREADS];
static atomic_size_t next_block;

static _Thread_local size_t rounds_run;
static _Thread_local size_t round_to_act; /* 0: in the body, and in every round too */

static void (*act)(void);

static void destructor(void *value) {
    rounds_run++;
    if (round_to_act == 0 || round_to_act == rounds_run) {
        act();
    }
    if (rounds_run < LAST_ROUND) {
        pthread_setspecific(key, value);
    }
}

static void arm(size_t index, void *first_round) {
    round_to_act = (*(size_t *)first_round + index) % (LAST_ROUND + 1);
    if (round_to_act == 0) {
        act();
    }
    pthread_setspecific(key, &key);
}

/* Destructors run in the order of their keys, and the library's is among the first 32. Half of the
 * threads act before it in each round, and then half after it. */
static void run_threads(void (*action)(void), size_t count) {
    pthread_key_t keys[33];
    act = action;
    for (size_t i = 0; i < COUNT_OF(keys); i++) {
        cr_assert_eq(pthread_key_create(&keys[i], destructor), 0);
    }
    for (size_t started = 0; started < count; started += AT_ONCE) {
        key = keys[started < count / 2 ? 0 : COUNT_OF(keys) - 1];
        crew_run(AT_ONCE, arm, &started);
    }
    for (size_t i = 0; i < COUNT_OF(keys); i++) {
        pthread_key_delete(keys[i]);
    }
}

static void allocate_and_free(void) {
    CHECK(blocks_to_be_had(&from, SIZE, 20) == 20);
}

static void destructors_may_allocate_in_any_round(kind which) {
    from = subject_make(which, SIZE, 20 * (size_t)AT_ONCE);
    allocate_and_free();
    run_threads(allocate_and_free, THREADS);
    fb_stats stats = stats_named(NULL);
    cr_assert_eq(stats.allocations, stats.frees);
    /* A thread that first calls in its last round leaves 20 blocks or more for an heir. With no
     * heirs, those of 200 such threads would add up. */
    cr_assert_leq(stats.cached, THREADS / 2, "%zu blocks are stranded", stats.cached);
    cr_assert_leq(stats.peak, THREADS, "%zu blocks were out at once", stats.peak);
    /* Blocks are made a slab at a time: one for each stripe that is used, and one more for each
     * thread that runs short while another has yet to list its new slab. */
    size_t stripes = 4;
    while (stripes < 2 * (size_t)sysconf(_SC_NPROCESSORS_ONLN) && stripes < MOST_STRIPES) {
        stripes *= 2;
    }
    cr_assert_leq(stats.created, stats.peak + (stripes + AT_ONCE - 1) * (SLAB_BYTES / SIZE),
                  "%zu blocks were made", stats.created);
    cr_assert_eq(subject_destroy(&from), 0);
}
#define CACHING(X, s, b)                                                                           \
    X(s, b, growing_pool) X(s, b, cached_pool) X(s, b, builtin_heap) X(s, b, aligned_heap)
TEST_KINDS(CACHING, thread_exit, destructors_may_allocate_in_any_round);

static void free_one_block(void) {
    static _Thread_local bool done;
    if (!done) {
        done = true;
        subject_free(&from, blocks[atomic_fetch_add(&next_block, 1)]);
    }
}

static void blocks_come_back_from_threads_that_only_free(kind which) {
    from = subject_make(which, SIZE, THREADS);
    for (size_t i = 0; i < THREADS; i++) {
        blocks[i] = subject_alloc(&from, SIZE);
    }
    run_threads(free_one_block, THREADS);
    fb_thread_flush();
    fb_stats stats = stats_named(NULL);
    cr_assert(stats.in_use == 0 && stats.cached == 0, "%zu in use, %zu stranded", stats.in_use,
              stats.cached);
    cr_assert_eq(blocks_to_be_had(&from, SIZE, THREADS), THREADS);
    cr_assert_eq(subject_destroy(&from), 0);
}
TEST_KINDS(CACHING, thread_exit, blocks_come_back_from_threads_that_only_free);
