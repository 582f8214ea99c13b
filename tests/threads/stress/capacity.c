/* P3: a bounded pool never says no while no more than its capacity is out or asked for. */
#include "support/check.h"
#include "support/subject.h"
#include "support/threads.h"

#include <criterion/criterion.h>
#include <pthread.h>
#include <stdatomic.h>

enum { SIZE = 16 };

typedef struct trial {
    subject from;
    size_t share;
    size_t rounds;
    pthread_mutex_t turn;
} trial;

/* Threads leave different numbers behind, so that some park on magazines that are just full. */
static void use_and_park(size_t index, void *context) {
    trial *shared = context;
    size_t count = shared->share - index % shared->share;
    pthread_mutex_lock(&shared->turn);
    for (size_t round = 0; round < 3; round++) {
        CHECK(blocks_to_be_had(&shared->from, SIZE, count) == count);
    }
    if (index % 4 == 3) {
        CHECK(blocks_to_be_had(&shared->from, SIZE, 1) == 1);
    }
    pthread_mutex_unlock(&shared->turn);
    crew_park();
}

static subject with_caches(kind which, size_t capacity, unsigned threads) {
    fb_size_class only = {SIZE, capacity};
    if (which == cached_pool) {
        fb_pool_config config = {.block_size = SIZE, .capacity = capacity, .threads = threads};
        return (subject){.pool = make_pool(config)};
    }
    fb_xalloc_config config = {.classes = &only, .class_count = 1, .threads = threads};
    return (subject){.xalloc = make_xalloc(config)};
}

static void assert_none_stranded(subject from, size_t capacity, size_t parked) {
    trial shared = {.from = from, .share = capacity, .turn = PTHREAD_MUTEX_INITIALIZER};
    crew *threads = crew_start_and_park(parked, use_and_park, &shared);
    size_t count = blocks_to_be_had(&from, SIZE, capacity);
    cr_assert_eq(count, capacity, "%zu of %zu, with %zu threads parked", count, capacity, parked);
    crew_join(threads);
    cr_assert_eq(subject_destroy(&from), 0);
}

static void parked_threads_strand_nothing(kind which) {
    static const size_t capacities[] = {1, 2, 32, 1000};
    for (size_t i = 0; i < COUNT_OF(capacities); i++) {
        for (unsigned caches = 1; caches <= 16; caches *= 4) {
            assert_none_stranded(with_caches(which, capacities[i], caches), capacities[i], caches);
            assert_none_stranded(with_caches(which, capacities[i], caches), capacities[i], 16);
        }
    }
}
#define CACHED(X, s, b) X(s, b, cached_pool) X(s, b, cached_xalloc)
TEST_KINDS(CACHED, capacity, parked_threads_strand_nothing);

FB_POOL_DEFINE_CACHED(static_pool, SIZE, 1000, 8);
#define CLASSES(X) X(SIZE, 1000) X(3000, 1)
FB_XALLOC_DEFINE_CACHED(static_xalloc, CLASSES, 8);

Test(capacity, parked_threads_strand_nothing_in_static_storage) {
    assert_none_stranded((subject){.pool = static_pool}, 1000, 16);
    assert_none_stranded((subject){.xalloc = static_xalloc}, 1000, 16);
}

static void take_a_full_share(size_t index, void *context) {
    trial *shared = context;
    fb_pool *pool = shared->from.pool;
    for (size_t round = 0; round < shared->rounds; round++) {
        void *blocks[100];
        if (pool != NULL && (round + index) % 3 == 0) {
            CHECK(fb_pool_alloc_bulk(pool, blocks, shared->share));
            fb_pool_free_bulk(pool, blocks, shared->share);
        } else {
            CHECK(blocks_to_be_had(&shared->from, SIZE, shared->share) == shared->share);
        }
        if (round % 64 == index) {
            fb_thread_flush();
        }
    }
}

/* The shares add up to the capacity, and twice as many threads compete as have magazines. */
static void the_last_block_is_always_found(kind which) {
    enum { THREADS = 2 * SUBJECT_THREADS };
    for (size_t share = 1; share <= 100; share *= 10) {
        trial shared = {.from = subject_make(which, SIZE, THREADS * share),
                        .share = share,
                        .rounds = 10000 / share};
        crew_run(THREADS, take_a_full_share, &shared);
        cr_assert_eq(stats_named(NULL).failures, 0);
        cr_assert_eq(subject_destroy(&shared.from), 0);
    }
}
TEST_KINDS(BOUNDED, capacity, the_last_block_is_always_found);

static atomic_size_t handed_out;

static void take_all_there_is(size_t index, void *from) {
    (void)index;
    size_t count = 0;
    void *chain = chain_take(from, SIZE, SIZE_MAX, &count);
    atomic_fetch_add(&handed_out, count);
    crew_park();
    chain_free(from, SIZE, chain);
}

Test(capacity, without_magazines_racing_threads_get_exactly_that_many) {
    subject from = subject_make(bounded_pool, SIZE, 5000);
    for (size_t round = 0; round < 10; round++) {
        crew_join(crew_start_and_park(4, take_all_there_is, &from));
        cr_assert_eq(atomic_exchange(&handed_out, 0), 5000);
    }
}
