/* Threads free each other's blocks. Every block is stamped, so that a second owner shows. */
#include "support/check.h"
#include "support/random.h"
#include "support/stamp.h"
#include "support/subject.h"
#include "support/threads.h"
#include "support/usage.h"

#include <criterion/criterion.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <time.h>

enum { SLOTS = 512, MOST_THREADS = 64, BURST = 16 };

/* A slot's flag orders only the threads that meet there, which leaves TSan the rest to judge. */
typedef struct slot {
    atomic_bool busy;
    void *block;
    size_t size;
    uint64_t mark;
} slot;

typedef struct table {
    subject from;
    size_t largest;
    size_t steps; /* for each thread */
    uint64_t seed;
    slot slots[SLOTS];
    atomic_bool finished;
} table;

static void fill(const table *shared, slot *place, uint64_t *random) {
    place->size = random_size(random, shared->largest);
    place->mark = random_next(random);
    place->block = subject_alloc(&shared->from, place->size);
    CHECK(place->block != NULL);
    stamp(place->block, place->size, place->mark);
}

static void empty(const table *shared, slot *place) {
    if (place->block != NULL) {
        CHECK(stamp_holds(place->block, place->size, place->mark));
        subject_free(&shared->from, place->block);
        place->block = NULL;
    }
}

/* Even threads mostly fill and odd ones mostly empty, so whole magazines change hands. */
static void trade(size_t index, void *context) {
    table *shared = context;
    uint64_t random = shared->seed + index;
    for (size_t step = 0; step < shared->steps; step++) {
        slot *place = &shared->slots[random_below(&random, SLOTS)];
        if (!atomic_exchange_explicit(&place->busy, true, memory_order_acquire)) {
            bool fills = (random_below(&random, 4) == 0) == (index % 2 == 1);
            empty(shared, place);
            if (fills) {
                fill(shared, place, &random);
            }
            atomic_store_explicit(&place->busy, false, memory_order_release);
        }
        if (random_below(&random, 200) == 0) {
            blocks_to_be_had(&shared->from, sizeof(void *), BURST);
            sched_yield();
        }
        if (random_below(&random, 1000) == 0) {
            fb_thread_flush();
        }
    }
}

static void trim_and_watch(size_t index, void *context) {
    (void)index;
    table *shared = context;
    for (size_t round = 0; !atomic_load(&shared->finished); round++) {
        round % 4 == 0 ? fb_trim() : fb_decay();
        CHECK(stats_named(NULL).failures == 0);
        nanosleep(&(struct timespec){.tv_nsec = 200000}, NULL);
    }
}

static void run(kind which, size_t largest, size_t waves, size_t threads, size_t steps) {
    table *shared = calloc(1, sizeof *shared);
    shared->from = subject_make(which, largest, SLOTS + threads * BURST);
    shared->largest = largest;
    shared->steps = steps;
    crew *watcher = crew_start(1, trim_and_watch, shared);
    for (size_t wave = 0; wave < waves; wave++) {
        shared->seed = random_seed() + wave * threads;
        crew_run(threads, trade, shared);
    }
    atomic_store(&shared->finished, true);
    crew_join(watcher);
    for (size_t i = 0; i < SLOTS; i++) {
        empty(shared, &shared->slots[i]);
    }
    fb_thread_flush();
    fb_stats stats = stats_named(NULL);
    cr_assert(stats.allocations == stats.frees && stats.cached == 0);
    cr_assert_eq(subject_destroy(&shared->from), 0);
    free(shared);
}

static void four_threads(kind which) {
    run(which, 200, 1, 4, 15000);
}
TEST_KINDS(ALL_KINDS, sharing, four_threads);

static void many_more_threads_than_cores(kind which) {
    run(which, 200, 1, MOST_THREADS, 500);
}
TEST_KINDS(ALL_KINDS, sharing, many_more_threads_than_cores);

static void threads_that_come_and_go(kind which) {
    run(which, 200, 15, 6, 200);
}
TEST_KINDS(POOLS_AND_XALLOCS, sharing, threads_that_come_and_go);

static void small_and_large_sizes(kind which) {
    run(which, which == buffer_xalloc ? 40 * KIB : 128 * KIB, 2, 4, 1000);
}
TEST_KINDS(GROWING_XALLOCS, sharing, small_and_large_sizes);

enum { MULTITUDE = 70000 };

static void *chains[2];

static void take_half(size_t index, void *from) {
    chains[index] = chain_take(from, 16, MULTITUDE / 2, NULL);
}

static void free_the_other_half(size_t index, void *from) {
    chain_free(from, 16, chains[1 - index]);
}

static void more_live_blocks_than_sixteen_bits_count(kind which) {
    subject from = subject_make(which, 16, MULTITUDE);
    crew_run(2, take_half, &from);
    cr_assert(which >= plain_region || stats_named(NULL).in_use == MULTITUDE);
    crew_run(2, free_the_other_half, &from);
    chain_take(&from, 16, MULTITUDE, NULL);
    cr_assert_eq(subject_destroy(&from), MULTITUDE);
}
TEST_KINDS(ALL_KINDS, sharing, more_live_blocks_than_sixteen_bits_count);
