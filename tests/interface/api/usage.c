/* Byte limits, usage and peaks, against a tally of usable sizes. */
#include "support/usage.h"
#include "support/check.h"
#include "support/random.h"
#include "support/subject.h"
#include "support/threads.h"

#include <criterion/criterion.h>
#include <errno.h>
#include <stdatomic.h>

#define LIMIT MIB

static subject from;
static void *held[LIMIT / 8 + 1];

static fb_usage usage_now(void) {
    fb_usage usage;
    fb_xalloc_usage(from.xalloc, &usage);
    return usage;
}

static void free_held(size_t count) {
    while (count > 0) {
        fb_free(held[--count]);
    }
}

/* Each round leaves its sizes idle in magazines, which the next has to take back. */
static void most_of_a_limit_serves_any_sizes(kind which) {
    uint64_t random = random_seed();
    from = subject_make(which, 4096, 1024);
    cr_assert_eq(fb_xalloc_set_limit(from.xalloc, LIMIT), 0);
    for (size_t round = 0; round < 30; round++) {
        size_t most = round == 0 ? LIMIT / 10 : random_size(&random, LIMIT / 10);
        size_t count = 0, bytes = 0;
        while ((held[count] = subject_alloc(
                    &from, round % 2 == 0 ? most : random_size(&random, most))) != NULL) {
            bytes += fb_usable_size(held[count++]);
            CHECK(bytes <= LIMIT);
        }
        CHECK(errno == ENOMEM && usage_now().in_use == bytes && usage_now().size >= bytes);
        cr_assert(bytes >= LIMIT / 5 * 4, "%zu bytes in sizes up to %zu", bytes, most);
        CHECK(usage_now().peak >= bytes && usage_now().peak <= LIMIT);
        free_held(count);
    }
    cr_assert(usage_now().in_use == 0 && fb_xalloc_set_limit(from.xalloc, 0) == LIMIT);
}
TEST_KINDS(GROWING_XALLOCS, limit, most_of_a_limit_serves_any_sizes);

static void resizes_keep_the_count(kind which) {
    uint64_t random = random_seed();
    size_t bytes = 0, most = 0;
    from = subject_make(which, 4096, 4096);
    fb_xalloc_set_limit(from.xalloc, 8 * LIMIT);
    for (size_t step = 0; step < 1500; step++) {
        void **block = &held[random_below(&random, 60)];
        size_t size = random_size(&random, 4 * MIB), before = fb_usable_size(*block);
        void *resized = *block == NULL ? subject_alloc(&from, size)
                                       : fb_realloc(*block, step % 3 != 0 ? size : 0);
        if (resized != NULL || step % 3 == 0) {
            *block = resized;
        }
        bytes += fb_usable_size(*block) - before;
        most = bytes > most ? bytes : most;
        fb_usage usage = usage_now();
        CHECK(usage.in_use == bytes && usage.peak >= most && usage.peak <= 8 * LIMIT);
    }
    free_held(60);
    cr_assert_geq(blocks_to_be_had(&from, 20 * KIB - 64, 1000), 8 * LIMIT / (20 * KIB + 8) - 1);
}
TEST_KINDS(GROWING_XALLOCS, limit, resizes_keep_the_count);

static _Atomic size_t tally;
static size_t largest;

static void press_on_the_limit(size_t index, void *unused) {
    static void *_Atomic shared[256];
    uint64_t random = random_seed() + index;
    (void)unused;
    for (size_t step = 0; step < 2000 + COUNT_OF(shared); step++) {
        size_t size = random_size(&random, largest);
        void *block = step < 2000 ? subject_alloc(&from, size) : NULL;
        size_t usable = fb_usable_size(block);
        CHECK(atomic_fetch_add(&tally, usable) + usable <= LIMIT / 8);
        block = atomic_exchange(&shared[step % COUNT_OF(shared)], block);
        atomic_fetch_sub(&tally, fb_usable_size(block));
        fb_free(block);
        if (step % 500 == index) {
            CHECK(usage_now().peak <= LIMIT / 8);
            fb_trim();
        }
    }
}

static void threads_never_pass_it(kind which) {
    largest = which == bounded_xalloc || which == cached_xalloc ? 1000 : 60000;
    from = subject_make(which, 1000, 4000);
    fb_xalloc_set_limit(from.xalloc, LIMIT / 8);
    crew_run(6, press_on_the_limit, NULL);
    cr_assert(tally == 0 && usage_now().in_use == 0 && usage_now().peak > LIMIT / 16);
    cr_assert_geq(blocks_to_be_had(&from, 1000, SIZE_MAX), LIMIT / 8 / 1300);
}
TEST_KINDS(XALLOCS, limit, threads_never_pass_it);

static bool lift_the_limit(const char *name, size_t size, void *calls) {
    (void)name, (void)size;
    ++*(size_t *)calls;
    return fb_xalloc_set_limit(from.xalloc, 0) != 0;
}

static void lowering_it_harms_no_block(kind which) {
    size_t calls = 0;
    from = subject_make(which, 1000, 4000);
    void *chain = chain_take(&from, 1000, 1000, NULL);
    fb_xalloc_set_limit(from.xalloc, 1);
    cr_assert_leq(blocks_to_be_had(&from, 1000, SIZE_MAX), 128);
    fb_set_oom_handler(lift_the_limit, &calls);
    cr_assert(blocks_to_be_had(&from, 1000, 1000) == 1000 && calls == 1);
    chain_free(&from, 1000, chain);
}
TEST_KINDS(XALLOCS, limit, lowering_it_harms_no_block);

Test(limit, aligned_blocks_count_and_growing_pools_do_not) {
    from = (subject){.alignment = 256};
    fb_xalloc_set_limit(NULL, LIMIT);
    cr_assert_eq(blocks_to_be_had(&from, 250, SIZE_MAX), LIMIT / 256);
    from = subject_make(growing_pool, 1000, 0);
    cr_assert_eq(blocks_to_be_had(&from, 1000, 5000), 5000);
}

Test(usage, sizes_that_take_turns_do_not_add_up) {
    for (size_t size = 100; size < 3 * MIB; size *= 3) {
        cr_assert_eq(blocks_to_be_had(&from, size, 8 * MIB / size), 8 * MIB / size);
        fb_trim();
    }
    cr_assert(usage_now().peak >= 8 * MIB && usage_now().peak < 11 * MIB);
    cr_assert_lt(usage_now().size, MIB);
}

static void peaks_start_again(kind which) {
    from = subject_make(which, 104, 2000);
    const char *name = from.pool == NULL && from.xalloc == NULL ? "fb_malloc" : "subject";
    void *kept = chain_take(&from, 104, 5, NULL);
    cr_assert_eq(blocks_to_be_had(&from, 104, 1500), 1500);
    cr_assert_geq(stats_named(name).peak, 1505);
    fb_reset_peaks();
    cr_assert_eq(stats_named(name).peak, 5);
    cr_assert(from.pool != NULL || usage_now().peak == usage_now().in_use);
    size_t each = usage_now().in_use / 5;
    cr_assert_eq(blocks_to_be_had(&from, 104, 20), 20);
    cr_assert_eq(stats_named(name).peak, 25);
    cr_assert(from.pool != NULL || usage_now().peak == 25 * each);
    chain_free(&from, 104, kept);
}
TEST_KINDS(POOLS_AND_XALLOCS, usage, peaks_start_again);

static void churn_and_exit(size_t index, void *unused) {
    (void)index, (void)unused;
    for (size_t i = 0; i < 500; i++) {
        CHECK(blocks_to_be_had(&from, 104, 20) == 20);
    }
}

static void a_peak_stays_low_as_blocks_come_and_go(kind which) {
    from = subject_make(which, 104, 20000);
    cr_assert_eq(blocks_to_be_had(&from, 104, 20000), 20000);
    fb_reset_peaks();
    crew_run(1, churn_and_exit, NULL);
    fb_stats stats = stats_named("subject");
    bool has_magazines = stats.cached != 0;
    cr_assert(stats.peak >= 20 && stats.peak <= 20 + (has_magazines ? 4 * 256 : 0));
    cr_assert_eq(blocks_to_be_had(&from, 104, 5000), 5000);
    cr_assert_geq(stats_named("subject").peak, 5000);
    fb_reset_peaks();
    cr_assert_eq(subject_destroy(&from), 0);
}
TEST_KINDS(BOUNDED, usage, a_peak_stays_low_as_blocks_come_and_go);

static void keep_one(size_t index, void *unused) {
    (void)unused;
    CHECK(fb_xalloc_attach(from.xalloc));
    held[index] = subject_alloc(&from, 100);
    crew_park();
}

Test(usage, counts_the_blocks_of_threads_that_live_and_have_gone) {
    from = subject_make(growing_xalloc, 100, 0);
    crew *threads = crew_start_and_park(40, keep_one, NULL);
    cr_assert_eq(usage_now().in_use, 40 * fb_usable_size(held[0]));
    crew_join(threads);
    cr_assert_eq(usage_now().in_use, 40 * fb_usable_size(held[0]));
    free_held(40);
    cr_assert_eq(fb_xalloc_destroy(from.xalloc), 0);
}

Test(usage, attach_tells_of_a_class_with_no_magazines_left) {
    from = subject_make(cached_xalloc, 100, 100);
    crew *threads = crew_start_and_park(SUBJECT_THREADS, keep_one, NULL);
    cr_assert_not(fb_xalloc_attach(from.xalloc));
    crew_join(threads);
    cr_assert(fb_xalloc_attach(from.xalloc) && fb_xalloc_attach(NULL));
    cr_assert_not(fb_xalloc_attach(subject_make(bounded_xalloc, 100, 100).xalloc));
}

Test(usage, of_a_region) {
    uint64_t random = random_seed();
    size_t bytes = 0, most = 0;
    fb_usage usage;
    from = subject_make(buffer_region, 1000, 100);
    for (size_t step = 0; step < 2000; step++) {
        void **block = &held[random_below(&random, 20)];
        size_t before = fb_region_usable_size(from.region, *block);
        void *resized = fb_region_realloc(from.region, *block, random_below(&random, 4) * 300);
        size_t after = fb_region_usable_size(from.region, resized);
        size_t during = bytes + after - (resized == *block ? before : 0);
        most = during > most ? during : most;
        bytes += after - before;
        *block = resized;
        fb_region_usage(from.region, &usage);
        CHECK(usage.in_use == bytes && usage.peak == most && usage.size >= 100 * 1000);
    }
}

Test(usage, magazines_at_most_double_a_pool) {
    for (unsigned threads = 0; threads < 100; threads = 2 * threads + 1) {
        for (size_t size = 8; size < 100000; size *= 9) {
            size_t capacity = 100 * (threads + (threads == 0));
            from.pool = make_pool(
                (fb_pool_config){.block_size = size, .capacity = capacity, .threads = threads});
            size_t count = fb_pool_block_count(from.pool);
            cr_assert(count >= capacity && count <= (threads != 0 ? 2 : 1) * capacity);
            cr_assert(size > 100 || blocks_to_be_had(&from, size, SIZE_MAX) == count);
            fb_pool_destroy(from.pool);
        }
    }
    cr_assert_eq(fb_pool_block_count(subject_make(growing_pool, 8, 0).pool), 0);
}
