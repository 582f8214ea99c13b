/* The bulk calls, which do all or nothing. */
#include "support/check.h"
#include "support/stamp.h"
#include "support/subject.h"

#include <criterion/criterion.h>

enum { CAPACITY = 1500, SIZE = 32 };

static void *blocks[2 * CAPACITY];

static void any_count_comes_and_goes(kind which) {
    subject from = subject_make(which, SIZE, CAPACITY);
    for (size_t count = 0; count <= CAPACITY; count += count / 8 + 1) {
        cr_assert(fb_pool_alloc_bulk(from.pool, blocks, count));
        cr_assert_eq(stats_of(from.pool).in_use, count);
        for (size_t i = 0; i < count; i++) {
            stamp(blocks[i], SIZE, i);
        }
        for (size_t i = 0; i < count; i++) {
            CHECK(stamp_holds(blocks[i], SIZE, i) && fb_pool_is_allocated(from.pool, blocks[i]));
        }
        for (size_t i = 0; i < count; i += 7) {
            fb_pool_free(from.pool, blocks[i]);
            blocks[i] = NULL;
        }
        fb_pool_free_bulk(from.pool, blocks, count);
    }
    fb_stats stats = stats_of(from.pool);
    cr_assert_eq(stats.allocations, stats.frees);
    cr_assert_eq(subject_destroy(&from), 0);
}
TEST_KINDS(POOLS, bulk, any_count_comes_and_goes);

static void one_too_many_takes_none(kind which) {
    subject from = subject_make(which, SIZE, CAPACITY);
    size_t all = blocks_to_be_had(&from, SIZE, SIZE_MAX);
    cr_assert_lt(all, COUNT_OF(blocks));
    void *held = chain_take(&from, SIZE, 10, NULL);
    fb_stats before = stats_of(from.pool);
    cr_assert_not(fb_pool_alloc_bulk(from.pool, blocks, all - 9));
    fb_stats after = stats_of(from.pool);
    cr_assert(after.in_use == 10 && after.failures == before.failures + 1);
    cr_assert(fb_pool_alloc_bulk(from.pool, blocks, all - 10));
    cr_assert_null(fb_pool_alloc(from.pool));
    cr_assert(fb_pool_alloc_bulk(from.pool, blocks, 0));
    chain_free(&from, SIZE, held);
    cr_assert_eq(subject_destroy(&from), all - 10);
}
TEST_KINDS(BOUNDED_POOLS, bulk, one_too_many_takes_none);
