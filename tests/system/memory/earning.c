/* A growing cache has room only while it is of use. The pools' own counts show that exactly. */
#include "support/check.h"
#include "support/subject.h"

#include <criterion/criterion.h>

static fb_pool *growing_pool_of(size_t size) {
    return make_pool((fb_pool_config){.block_size = size});
}

static void cycle(fb_pool *pool, size_t count) {
    static void *blocks[512];
    for (size_t i = 0; i < count; i++) {
        CHECK((blocks[i] = fb_pool_alloc(pool)) != NULL);
    }
    for (size_t i = 0; i < count; i++) {
        fb_pool_free(pool, blocks[i]);
    }
}

Test(earning, a_cache_starts_with_no_room_and_misses_earn_it) {
    fb_pool *pool = growing_pool_of(4000);
    cycle(pool, 16);
    cr_expect_leq(stats_of(pool).cached, 2);
    for (size_t round = 0; round < 1000; round++) {
        cycle(pool, 16);
    }
    cr_expect_geq(stats_of(pool).cached, 16);
}

/* The busy pool only grows, with a cache that has earned all its room. */
Test(earning, an_idle_cache_takes_its_stripe_with_it) {
    enum { GROWTH = 32 << 20 };
    for (size_t size = 500; size <= 32000; size += size / 8) {
        fb_pool *idle = growing_pool_of(1000);
        fb_pool *busy = growing_pool_of(size);
        for (size_t round = 0; round < 200; round++) {
            cycle(busy, 512);
        }
        cycle(idle, 512);
        cr_assert_geq(stats_of(idle).created, 512);
        for (size_t taken = 0; taken < GROWTH; taken += size) {
            CHECK(fb_pool_alloc(busy) != NULL);
        }
        cr_expect_eq(stats_of(idle).created, 0, "beside blocks of %zu bytes", size);
        fb_pool_destroy(busy);
        fb_pool_destroy(idle);
    }
}
