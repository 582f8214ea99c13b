/* What other threads can see of a pool's counters. */
#include "pool/pool.h"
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
    fb_pool *pool = make_pool((fb_pool_config){.block_size = 8});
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

static void count_pairs(fb_pool *pool, uint64_t *pairs, size_t more) {
    for (; more > 0; more--) {
        fb_pool_free(pool, fb_pool_alloc(pool));
        fb_stats seen = stats_of(pool);
        ++*pairs;
        CHECK(seen.frees == *pairs && seen.allocations == *pairs + 1 && seen.in_use == 1);
    }
}

/* With no magazines, the counts lie in what the stack's top has to spare. The larger the pool, the
 * sooner that of its frees wraps. */
Test(counters, a_pool_without_magazines_counts_past_its_bits) {
    fb_pool_config config = {.block_size = 1, .alignment = 1, .capacity = 1 << 23};
    fb_pool *pool = make_pool(config);
    uint64_t pairs = 0;
    void *kept = fb_pool_alloc(pool);
    count_pairs(pool, &pairs, 1000);
    for (size_t round = 0; round < 5; round++) { /* as if after a billion more, less these */
        uint64_t skipped = ((uint64_t)1 << 30) - (round == 0 ? 1280 : 512);
        pool->only_stripe.back += 2 * skipped << 32;
        pool->only_stripe.half_laps[1] += skipped / 128;
        pairs += skipped;
        count_pairs(pool, &pairs, 512);
    }
    fb_pool_free(pool, kept);
    cr_expect_eq(fb_pool_destroy(pool), 0);
}
