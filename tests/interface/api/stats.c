/* The counters, against what the test itself did. */
#include "support/check.h"
#include "support/subject.h"
#include "support/threads.h"
#include "support/usage.h"

#include <criterion/criterion.h>
#include <string.h>

enum { SIZE = 64, EACH = 300, THREADS = 6 };

static void *kept[THREADS];

static void keep_some_and_park(size_t index, void *from) {
    CHECK(blocks_to_be_had(from, SIZE, EACH) == EACH);
    kept[index] = chain_take(from, SIZE, 10, NULL);
    crew_park();
}

static void assert_counts(size_t allocations, size_t frees) {
    fb_stats stats = stats_named(NULL);
    cr_assert_eq(stats.allocations, allocations, "%zu allocations", (size_t)stats.allocations);
    cr_assert_eq(stats.frees, frees, "%zu frees", (size_t)stats.frees);
    cr_assert(stats.in_use == allocations - frees && stats.failures == 0);
    cr_assert_leq(stats.in_use + stats.cached, stats.created);
}

static void counts_are_exact_with_threads_alive_and_gone(kind which) {
    subject from = subject_make(which, SIZE, (size_t)THREADS * EACH);
    assert_counts(0, 0);
    crew *threads = crew_start_and_park(THREADS, keep_some_and_park, &from);
    size_t made = (size_t)THREADS * (EACH + 10);
    assert_counts(made, (size_t)THREADS * EACH);
    bool uncached = which == bounded_pool || which == bounded_xalloc || which == buffer_xalloc;
    cr_assert_eq(stats_named(NULL).cached == 0, uncached);

    crew_join(threads);
    assert_counts(made, (size_t)THREADS * EACH);
    cr_assert_eq(stats_named(NULL).cached, 0);
    for (size_t i = 0; i < THREADS; i++) {
        chain_free(&from, SIZE, kept[i]);
    }
    fb_thread_flush();
    assert_counts(made, made);
    cr_assert_eq(stats_named(NULL).cached, 0);
    subject_destroy(&from);
}
TEST_KINDS(POOLS_AND_XALLOCS, stats, counts_are_exact_with_threads_alive_and_gone);

static void the_peak_never_falls_short_and_outlasts_a_trim(kind which) {
    subject from = subject_make(which, SIZE, 20000);
    for (size_t count = 1; count <= 5000; count += count / 2 + 1) {
        blocks_to_be_had(&from, SIZE, count);
        fb_trim();
        size_t peak = stats_named(NULL).peak;
        cr_assert(peak >= count && peak <= 2 * count + 2048, "%zu after %zu", peak, count);
    }
    subject_destroy(&from);
}
TEST_KINDS(POOLS_AND_XALLOCS, stats, the_peak_never_falls_short_and_outlasts_a_trim);

static void each_refusal_is_a_failure(kind which) {
    subject from = subject_make(which, SIZE, 10);
    size_t count = 0;
    chain_take(&from, SIZE, SIZE_MAX, &count);
    cr_assert_null(subject_alloc(&from, SIZE));
    fb_stats stats = stats_named("subject");
    cr_assert(stats.failures == 2 && stats.allocations == count && stats.capacity == 10);
    subject_destroy(&from);
}
TEST_KINDS(BOUNDED, stats, each_refusal_is_a_failure);

Test(stats, a_name_is_copied_and_is_never_null) {
    char name[300];
    memset(name, 'n', sizeof name);
    name[sizeof name - 1] = '\0';
    fb_pool *pool = make_pool((fb_pool_config){.name = name + 280, .block_size = 20});
    fb_pool *long_named = make_pool((fb_pool_config){.name = name, .block_size = 20});
    fb_xalloc *xalloc = make_xalloc((fb_xalloc_config){.name = name + 297});
    cr_assert_str_eq(stats_of(long_named).name, name);
    memset(name, '?', sizeof name - 1);
    cr_assert_str_eq(stats_of(pool).name, "nnnnnnnnnnnnnnnnnnn");
    cr_assert(stats_of(pool).block_size == 20 && stats_of(pool).capacity == 0);
    fb_free(fb_xalloc_malloc(xalloc, 1));
    cr_assert_eq(stats_named("nn").frees, 1);
    cr_assert_not_null(stats_of(make_pool((fb_pool_config){.block_size = 1})).name);
}

static void count_rows(const fb_stats *row, void *context) {
    size_t *rows = context;
    if (strcmp(row->name, "listed") == 0) {
        rows[row->block_size == 0]++;
        fb_free(fb_malloc(row->block_size));
    }
}

Test(stats, a_visit_sees_pools_used_classes_and_large_blocks_and_may_allocate) {
    fb_pool *pool = make_pool((fb_pool_config){.name = "listed", .block_size = 8});
    fb_xalloc *xalloc = make_xalloc((fb_xalloc_config){.name = "listed"});
    size_t sizes[] = {8, 8, 1000, MIB, 2 * MIB};
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        cr_assert_not_null(fb_xalloc_malloc(xalloc, sizes[i]));
    }
    size_t rows[2] = {0};
    fb_stats_visit(count_rows, rows);
    cr_assert(rows[0] == 3 && rows[1] == 1, "%zu and %zu rows", rows[0], rows[1]);
    cr_assert(fb_xalloc_destroy(xalloc) == 5 && fb_pool_destroy(pool) == 0);
    fb_stats_visit(count_rows, rows);
    cr_assert(rows[0] == 3 && rows[1] == 1);
}

enum { NAMED = 100 };
static fb_pool *named[NAMED];
static const char *names_shown[NAMED];

/* Each pool's name is as long as its blocks. */
static fb_pool *make_named(size_t index) {
    char name[3 * NAMED] = {0};
    memset(name, 'a' + (int)(index % 26), 3 * index + 1);
    return make_pool((fb_pool_config){.name = name, .block_size = 3 * index + 1, .capacity = 1});
}

static void check_name(const char *name, size_t length) {
    CHECK(strlen(name) == length && name[length - 1] == 'a' + (int)(length / 3 % 26));
}

static void note_name(const fb_stats *row, void *unused) {
    (void)unused;
    names_shown[row->block_size / 3] = row->name;
}

static void destroy_and_read_on(const fb_stats *row, void *rows) {
    CHECK(fb_pool_destroy(named[row->block_size / 3]) == 0);
    fb_stats_visit(note_name, NULL);
    check_name(row->name, row->block_size);
    ++*(size_t *)rows;
}

Test(stats, a_rows_name_lasts_as_long_as_its_pool_and_its_visitor) {
    for (size_t i = 0; i < NAMED; i++) {
        named[i] = make_named(i);
    }
    fb_stats_visit(note_name, NULL);
    for (size_t i = 0; i < NAMED; i++) {
        check_name(names_shown[i], 3 * i + 1);
    }
    size_t rows = 0;
    fb_stats_visit(destroy_and_read_on, &rows);
    cr_assert_eq(rows, NAMED);
}

Test(stats, a_name_that_is_shown_again_takes_the_same_memory) {
    const char *first = NULL;
    for (size_t round = 0; round < 100; round++) {
        fb_pool *pool = make_named(0);
        fb_stats_visit(note_name, NULL);
        first = first != NULL ? first : names_shown[0];
        cr_assert(names_shown[0] == first && fb_pool_destroy(pool) == 0);
    }
}

static void add_cached_bytes(const fb_stats *row, void *bytes) {
    *(size_t *)bytes += row->cached * row->block_size;
}

Test(stats, a_busy_thread_caches_at_most_four_mib) {
    for (size_t size = 8; size <= 32 * KIB; size += size / 8 + 1) {
        for (size_t round = 0; round < 2; round++) {
            blocks_to_be_had(&(subject){0}, size, FB_MIN_(2000, 512 * KIB / size));
        }
    }
    size_t bytes = 0;
    fb_stats_visit(add_cached_bytes, &bytes);
    cr_assert(bytes > 0 && bytes <= 4 * MIB, "%zu bytes", bytes);
}

/* Each class misses often enough to earn all the room that the thread has left. */
Test(stats, caches_that_have_earned_room_stay_within_a_threads_bound) {
    static void *blocks[4096];
    size_t most = 0;
    for (size_t size = 200; size <= 32 * KIB; size = fb_usable_size(blocks[0]) + 1) {
        size_t count = 512 * KIB / size;
        for (int round = 0; round < 100; round++) {
            for (size_t i = 0; i < count; i++) {
                blocks[i] = fb_malloc(size);
            }
            for (size_t i = 0; i < count; i++) {
                fb_free(blocks[i]);
            }
        }
        blocks[0] = fb_malloc(size);
        size_t bytes = 0;
        fb_stats_visit(add_cached_bytes, &bytes);
        cr_assert(size != 200 || bytes > 64 * KIB, "%zu bytes: it earned too little", bytes);
        most = bytes > most ? bytes : most;
    }
    cr_assert_leq(most, 4 * MIB);
}
