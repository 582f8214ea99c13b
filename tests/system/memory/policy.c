/* Growing classes and pools have no cliff: what one use leaves behind serves the next, in order. */
#include "blocks.h"
#include "support/check.h"
#include "support/confine.h"
#include "support/random.h"
#include "support/subject.h"
#include "support/threads.h"
#include "support/usage.h"

#include <criterion/criterion.h>
#include <semaphore.h>
#include <string.h>

#define UNALIGNED(X, s, b) X(s, b, growing_pool) X(s, b, growing_xalloc) X(s, b, builtin_heap)
#define WITH_CLASSES(X, s, b) X(s, b, growing_xalloc) X(s, b, builtin_heap)

static size_t start, peak;

static void note_peak(void) {
    size_t now = resident_since(start);
    peak = now > peak ? now : peak;
}

#define EXPECT_PEAK_UNDER(most) cr_expect_lt(peak, most, "%zu KiB", peak / KIB)

static void fill_from(const subject *from, void **blocks, size_t size, size_t count) {
    for (size_t i = 0; i < count; i++) {
        CHECK((blocks[i] = subject_alloc(from, size)) != NULL);
        memset(blocks[i], 1, size);
    }
}

static void free_to(const subject *from, void **blocks, size_t count) {
    for (size_t i = 0; i < count; i++) {
        subject_free(from, blocks[i]);
    }
}

static void cycle(const subject *from, void **blocks, size_t size, size_t bytes) {
    fill_from(from, blocks, size, bytes / size);
    note_peak();
    free_to(from, blocks, bytes / size);
}

static void expect_order(kind which, size_t count, size_t most_changes) {
    enum { SIZE = 56 };
    subject from = subject_make(which, SIZE, 0);
    void **blocks = table_for(count);
    uint64_t random = random_seed();
    for (size_t round = 0; round < 3; round++) {
        fill_from(&from, blocks, SIZE, count);
        size_t changes = 0;
        for (size_t i = 1; i < count; i++) {
            changes += (uintptr_t)blocks[i] / (4 * KIB) != (uintptr_t)blocks[i - 1] / (4 * KIB);
        }
        cr_expect_lt(changes, most_changes, "%zu changes of page in round %zu", changes, round);
        random_shuffle(&random, blocks, count);
        free_to(&from, blocks, count);
    }
}

static void blocks_come_in_order_after_frees_at_random(kind which) {
    expect_order(which, 300000, 300000 / 40);
}
TEST_KINDS(UNALIGNED, policy, blocks_come_in_order_after_frees_at_random);

/* All depots together could store these, so only the bound for one class puts them in order. */
static void blocks_come_in_order_past_a_stripes_share(kind which) {
    expect_order(which, 45000, 45000 / 2);
}
TEST_KINDS(UNALIGNED, policy, blocks_come_in_order_past_a_stripes_share);

/* The smaller amount fits a depot, so only the eviction of idle caches lets it go. */
static void sizes_drift(kind which) {
    static const size_t amounts[] = {4 * MIB, 600 * KIB};
    subject from = subject_make(which, 32 * KIB, 0);
    void **blocks = table_for(4 * MIB / 80);
    start = resident_bytes();
    for (size_t i = 0; i < COUNT_OF(amounts); i++) {
        for (size_t size = 80; size <= 30000; size += size / 9) {
            for (size_t round = 0; round < 3; round++) {
                cycle(&from, blocks, size, amounts[i]);
            }
        }
        EXPECT_PEAK_UNDER(20 * MIB);
    }
}
TEST_KINDS(WITH_CLASSES, policy, sizes_drift);

static void a_cycle_stops_and_another_size_is_taken(kind which) {
    subject first = subject_make(which, 1000, 0);
    subject second = which == growing_pool ? subject_make(which, 400, 0) : first;
    void **blocks = table_for(60 * MIB / 100);
    start = resident_bytes();
    for (size_t round = 0; round < 4; round++) {
        cycle(&first, blocks, 1000, 50 * MIB);
    }
    cycle(&second, blocks, 400, 60 * MIB);
    EXPECT_PEAK_UNDER(72 * MIB);
}
TEST_KINDS(UNALIGNED, policy, a_cycle_stops_and_another_size_is_taken);

static void serve_and_sleep(size_t index, void *requests) {
    uint64_t random = random_seed() + index;
    void *blocks[26];
    for (size_t left = *(size_t *)requests; left > 0; left--) {
        for (size_t i = 0; i < COUNT_OF(blocks); i++) {
            size_t octave = (size_t)16 << random_below(&random, 11);
            blocks[i] = written(octave + random_below(&random, octave));
        }
        free_all(blocks, COUNT_OF(blocks), false);
    }
    crew_park();
}

static void expect_each_sleeper_under(size_t requests, size_t most) {
    enum { THREADS = 100 };
    random_seed();
    start = resident_bytes();
    crew *sleepers = crew_start_and_park(THREADS, serve_and_sleep, &requests);
    note_peak();
    crew_join(sleepers);
    EXPECT_PEAK_UNDER(16 * MIB + THREADS * most);
}

Test(policy, a_thread_that_served_a_few_requests_keeps_little) {
    expect_each_sleeper_under(16, 64 * KIB);
}

Test(policy, a_thread_that_served_many_keeps_under_a_mib) {
    expect_each_sleeper_under(2000, 800 * KIB);
}

enum { PARTS = 16 };
static void *parts[PARTS];
static sem_t filled, vacant;

static void pass_drifting_sizes(size_t index, void *unused) {
    static const subject heap;
    size_t turn = 0;
    (void)unused;
    for (size_t size = 80; size <= 30000; size += size / 9) {
        for (size_t i = 0; i < (size_t)3 * PARTS; i++, turn = (turn + 1) % PARTS) {
            sem_wait(index == 0 ? &vacant : &filled);
            if (index == 0) {
                parts[turn] = chain_take(&heap, size, 4 * MIB / PARTS / size, NULL);
                note_peak();
            } else {
                chain_free(&heap, size, parts[turn]);
            }
            sem_post(index == 0 ? &filled : &vacant);
        }
    }
}

Test(policy, messages_drift_between_two_threads) {
    sem_init(&filled, 0, 0);
    sem_init(&vacant, 0, PARTS);
    start = resident_bytes();
    crew_run(2, pass_drifting_sizes, NULL);
    EXPECT_PEAK_UNDER(44 * MIB);
}

static void **pools_table;

static void fill_and_free_a_new_pool(size_t index, void *size) {
    subject pool = subject_make(growing_pool, *(size_t *)size, 0);
    (void)index;
    cycle(&pool, pools_table, *(size_t *)size, 512 * KIB);
}

static void pools_take_turns(size_t size, bool on_threads) {
    pools_table = table_for(512 * KIB / size);
    start = resident_bytes();
    for (size_t i = 0; i < 2000; i++) {
        on_threads ? crew_run(1, fill_and_free_a_new_pool, &size)
                   : fill_and_free_a_new_pool(0, &size);
    }
    EXPECT_PEAK_UNDER(64 * MIB);
}

Test(policy, two_thousand_pools_of_small_blocks_take_turns) {
    pools_take_turns(64, false);
}

Test(policy, two_thousand_pools_of_larger_blocks_take_turns) {
    pools_take_turns(5000, false);
}

Test(policy, two_thousand_pools_take_turns_on_short_threads) {
    pools_take_turns(1000, true);
}

Test(policy, a_pool_with_three_small_objects_is_small) {
    enum { POOLS = 5000 };
    void *blocks[3];
    start = resident_bytes();
    for (size_t i = 0; i < POOLS; i++) {
        subject pool = subject_make(growing_pool, 16 + i % 100, 0);
        fill_from(&pool, blocks, 16, COUNT_OF(blocks));
    }
    note_peak();
    EXPECT_PEAK_UNDER(POOLS * 10 * KIB);
}

static void use_some_classes(size_t index, void *unused) {
    (void)index, (void)unused;
    for (size_t size = 16; size <= MIB; size *= 2) {
        fb_free(fb_malloc(size));
        fb_free(fb_aligned_alloc(64, size));
    }
    crew_park();
}

Test(policy, threads_that_have_gone_leave_nothing_after_a_trim) {
    crew_join(crew_start_and_park(1, use_some_classes, NULL));
    fb_trim();
    start = resident_bytes();
    crew_join(crew_start_and_park(2000, use_some_classes, NULL));
    fb_trim();
    note_peak();
    EXPECT_PEAK_UNDER(page_size() > 4 * KIB ? 12 * MIB : 4 * MIB);
    cr_expect_eq(stats_named(NULL).frees, (size_t)2001 * 2 * 17);
}

/* A block in each MiB keeps every arena mapped, so nothing more can be had from the OS. */
Test(policy, every_size_in_turn_is_served_under_an_address_limit) {
    enum { SIZES = 90 };
    static const subject heap;
    void **blocks = table_for(64 * MIB / 16);
    leave_room(64 * MIB);
    size_t count = 0;
    while ((blocks[count] = fb_malloc(1000)) != NULL) {
        count++;
    }
    for (size_t i = 0; i < count; i++) {
        fb_free(i % 1000 != 0 ? blocks[i] : NULL);
    }
    size_t served = 0;
    for (size_t i = 0; i < (size_t)3 * SIZES; i++) {
        size_t size = 24 + i % SIZES * (i % SIZES) * 4;
        served += blocks_to_be_had(&heap, size, 32 * MIB / (size + 16)) == 32 * MIB / (size + 16);
    }
    leave_room(SIZE_MAX);
    cr_expect_eq(served, (size_t)3 * SIZES, "%zu", served);
}

static void shuffled_cycle(void **blocks, size_t size, size_t bytes) {
    fill(blocks, size, bytes / size);
    free_all(blocks, bytes / size, true);
}

/* Pages that a slab never touched may still come to be used, so a few faults can follow. */
static void expect_to_settle(size_t small, size_t large) {
    void **blocks = table_for(16 * MIB / small);
    size_t before = 0;
    for (size_t round = 0; round < 20; round++) {
        before = round == 12 ? kernel_calls() + thread_page_faults() : before;
        shuffled_cycle(blocks, small, 16 * MIB);
        shuffled_cycle(blocks, large, 20 * MIB);
        shuffled_cycle(blocks, 5000, 12 * MIB);
    }
    size_t late = kernel_calls() + thread_page_faults() - before;
    cr_expect_lt(late, 200, "%zu calls and faults at %zu", late, large);
    fb_trim();
}

Test(policy, a_cycle_of_small_and_large_blocks_settles) {
    expect_to_settle(200, 45000);
    expect_to_settle(400, 580000);
    expect_to_settle(1000, 3 * MIB);
}
