/* Making and destroying pools, among threads that have used them. */
#include "support/check.h"
#include "support/random.h"
#include "support/stamp.h"
#include "support/subject.h"
#include "support/threads.h"
#include "support/usage.h"

#include <criterion/criterion.h>
#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>

enum { SIZE = 48, COUNT = 200 };

static void use_each(size_t index, void *context) {
    (void)index;
    for (subject *from = context; from->pool != NULL || from->xalloc != NULL; from++) {
        CHECK(blocks_to_be_had(from, SIZE, 3) == 3);
    }
}

/* More than PTHREAD_KEYS_MAX are alive at once. */
Test(life_cycle, thousands_come_and_go_while_thousands_stay) {
    static const kind kinds[] = {growing_pool, cached_pool, buffer_pool, cached_xalloc};
    static subject alive[2000 + 1];
    for (size_t i = 0; i < 2000; i++) {
        alive[i] = subject_make(kinds[i % 4], SIZE, 10);
    }
    use_each(0, alive);
    crew_run(2, use_each, alive);
    uint64_t random = random_seed();
    for (size_t i = 0; i < 5000; i++) {
        subject *replaced = &alive[random_below(&random, 2000)];
        cr_assert_eq(subject_destroy(replaced), 0);
        *replaced = subject_make(kinds[i % 4], SIZE, 10);
        cr_assert_eq(blocks_to_be_had(replaced, SIZE, 10), 10);
    }
    use_each(0, alive);
    fb_thread_flush();
    for (size_t i = 0; i < 2000; i++) {
        cr_assert_eq(subject_destroy(&alive[i]), 0);
    }
}

static void cache_blocks_and_park(size_t index, void *from) {
    (void)index;
    CHECK(blocks_to_be_had(from, SIZE, 20) == 20);
    crew_park();
}

static void cache_park_and_go_on(size_t index, void *from) {
    cache_blocks_and_park(index, from);
    if (index % 2) {
        fb_thread_flush();
    }
    if (index >= 2) {
        CHECK(blocks_to_be_had(from, SIZE, 20) == 20);
    }
}

/* The successor's blocks are out and stamped when the threads wake, to exit, flush or allocate. */
static void a_successor_never_meets_the_blocks_of_a_destroyed_one(kind which) {
    for (size_t round = 0; round < 5; round++) {
        subject from = subject_make(which, SIZE, COUNT);
        crew *threads = crew_start_and_park(SUBJECT_THREADS, cache_park_and_go_on, &from);
        chain_take(&from, SIZE, 7, NULL);
        cr_assert_eq(subject_destroy(&from), 7);
        from = subject_make(which, SIZE, COUNT);
        void *chain = chain_take(&from, SIZE, COUNT - 40, NULL);
        crew_join(threads);
        chain_free(&from, SIZE, chain);
        fb_stats stats = stats_named("subject");
        cr_assert(stats.allocations == COUNT && stats.frees == COUNT);
        cr_assert_eq(blocks_to_be_had(&from, SIZE, COUNT), COUNT);
        cr_assert_eq(subject_destroy(&from), 0);
    }
}
#define CACHING_POOLS(X, s, b) X(s, b, growing_pool) X(s, b, cached_pool) X(s, b, buffer_pool)
#define CACHING(X, s, b)                                                                           \
    CACHING_POOLS(X, s, b) X(s, b, growing_xalloc) X(s, b, cached_xalloc) X(s, b, buffer_xalloc)
TEST_KINDS(CACHING, life_cycle, a_successor_never_meets_the_blocks_of_a_destroyed_one);

Test(life_cycle, the_memory_of_a_destroyed_pool_is_the_callers_at_once) {
    static char memory[64 * KIB];
    fb_pool_config config = {.block_size = SIZE,
                             .capacity = COUNT,
                             .threads = SUBJECT_THREADS,
                             .memory = memory,
                             .memory_size = sizeof memory};
    subject from = {.pool = make_pool(config)};
    crew *first = crew_start_and_park(SUBJECT_THREADS, cache_park_and_go_on, &from);
    fb_pool_destroy(from.pool);
    cr_assert_eq(make_pool(config), from.pool);
    crew *second = crew_start_and_park(2, cache_blocks_and_park, &from);
    crew_join(first);
    cr_assert_eq(stats_of(from.pool).frees, 4 * 20);
    cr_assert_eq(fb_pool_destroy(from.pool), 0);

    stamp(memory, sizeof memory, 1);
    crew_join(second);
    fb_trim();
    cr_assert(stamp_holds(memory, sizeof memory, 1));
}

static atomic_bool finished;

static void walk_all_pools(size_t index, void *context) {
    (void)index;
    while (!atomic_load(&finished)) {
        CHECK(stats_named("nobody").allocations == 0 && !fb_owns(context));
        fb_trim();
        sched_yield();
    }
}

static void *join_crew(void *threads) {
    crew_join(threads);
    return NULL;
}

static void destroy_may_race_with_exits_trims_and_visits(kind which) {
    crew *walker = crew_start(1, walk_all_pools, &finished);
    for (size_t round = 0; round < 12; round++) {
        subject from = subject_make(which, SIZE, COUNT);
        crew *threads = crew_start_and_park(3, cache_blocks_and_park, &from);
        pthread_t joiner;
        cr_assert_eq(pthread_create(&joiner, NULL, join_crew, threads), 0);
        for (size_t pause = 0; pause < round % 4; pause++) {
            sched_yield();
        }
        cr_assert_eq(subject_destroy(&from), 0);
        pthread_join(joiner, NULL);
    }
    atomic_store(&finished, true);
    crew_join(walker);
}
TEST_KINDS(CACHING, life_cycle, destroy_may_race_with_exits_trims_and_visits);
