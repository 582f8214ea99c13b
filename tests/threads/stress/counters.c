/* What other threads can see of a cache's counters. */
#include "port/counter.h"
#include "support/check.h"
#include "support/subject.h"
#include "support/threads.h"

#include <criterion/criterion.h>

/* Threads with no record share caches that never open, so one bad free can meet another's -1. */
Test(counters, there_is_no_room_in_the_middle_of_a_refusal) {
    _Atomic uint32_t room = UINT32_MAX;
    cr_expect(!fb_count_down(&room));
    room = 1;
    cr_expect(fb_count_down(&room) && !fb_count_down(&room) && room == 0);
}

enum { BLOCKS = 1000000 };

static void only_allocate(size_t index, void *pool) {
    (void)index;
    for (size_t i = 0; i < BLOCKS; i++) {
        CHECK(fb_pool_alloc(pool) != NULL);
    }
}

Test(counters, frees_do_not_wrap_while_a_thread_allocates) {
    fb_pool *pool;
    cr_assert_eq(fb_pool_create(&(fb_pool_config){.block_size = 8}, &pool), FB_OK);
    crew *thread = crew_start(1, only_allocate, pool);
    fb_stats seen;
    do {
        seen = stats_of(pool);
    } while (seen.frees <= BLOCKS && seen.allocations < BLOCKS);
    crew_join(thread);
    cr_expect_leq(seen.frees, BLOCKS);
    cr_expect_eq(stats_of(pool).frees, 0);
    cr_expect_eq(fb_pool_destroy(pool), BLOCKS);
}
