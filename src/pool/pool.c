/* The general paths of every pool: through the thread's cache if it has one, else to the depot. */
#include "pool/pool.h"
#include "depot/growing.h"
#include "pool/reuse.h"
#include "port/fault.h"

static size_t stripe_of(const fb_pool *pool) {
    return fb_pool_has_caches(pool) ? fb_this_thread.serial : 0;
}

/* A thread that is out of allowance may make many such calls, so it has its own counters. */
static void count_uncached(fb_pool *pool, bool taken) {
    size_t built_in = FB_HOSTED ? fb_get(pool->built_in) : 0;
    if (built_in != 0 && fb_thread_is_attached()) {
        fb_cache_count(&fb_this_thread.caches[built_in - 1], taken);
    } else {
        fb_rmw(add, taken ? &pool->allocations : &pool->frees, 1, relaxed);
    }
}

fb_link fb_pool_take_uncached(fb_pool *pool) {
    fb_depot *depot = &pool->depot;
    fb_chain chain;
    if (fb_depot_grows(depot)) {
        chain = fb_growing_take_one(depot, stripe_of(pool));
        chain = chain.count != 0 ? chain : fb_reuse_refill(pool, stripe_of(pool), 1);
    } else if (fb_pool_has_caches(pool)) {
        chain = (fb_chain){fb_bounded_take_one(depot), 1, 0};
    } else {
        return fb_pool_take_plain(pool, true);
    }
    if (chain.head != 0) {
        fb_link_set_out(&depot->layout, chain.head, fb_depot_is_numbered(depot));
        count_uncached(pool, true);
    }
    return chain.head;
}

bool fb_pool_refill(fb_pool *pool, fb_cache *cache) {
    if (FB_HOSTED) {
        fb_cache_load(cache, fb_reuse_refill(pool, fb_this_thread.serial, cache->refill));
        cache->refill = (uint16_t)fb_min((size_t)cache->refill * 2, fb_get(pool->depot.limit));
    }
    return cache->head != 0;
}

FB_NOINLINE fb_link fb_pool_take_growing(fb_pool *pool, fb_cache *at_home) {
    return fb_pool_take_as(pool, at_home, true, false);
}

FB_NOINLINE fb_link fb_pool_take(fb_pool *pool) {
    fb_cache *cache = NULL;
    fb_pool_home(pool, &cache);
    if (FB_HOSTED && fb_depot_grows(&pool->depot)) {
        return fb_pool_take_growing(pool, cache);
    }
    return fb_pool_take_as(pool, cache, false, fb_depot_is_numbered(&pool->depot));
}

static FB_SLOW_PATH void give_uncached(fb_pool *pool, fb_link link) {
    fb_depot *depot = &pool->depot;
    if (fb_depot_grows(depot)) {
        count_uncached(pool, false);
        fb_cell_link((char *)link, 0);
        fb_growing_give(depot, stripe_of(pool), (fb_chain){link, 1, 0}, true);
    } else if (fb_pool_has_caches(pool)) {
        uint32_t number = fb_number_of(&depot->layout, link, fb_uses_headers(&depot->layout));
        count_uncached(pool, false);
        fb_bounded_give(depot, NULL, (fb_chain){link, 1, number});
    } else {
        fb_pool_give_plain(pool, link, true);
    }
}

FB_NOINLINE void fb_pool_give(fb_pool *pool, fb_link link, fb_cache *cache) {
    fb_depot *depot = &pool->depot;
    cache = fb_pool_seek_cache(pool, cache, FB_TO_GIVE, fb_depot_grows(depot));
    if (cache == NULL) {
        give_uncached(pool, link);
        return;
    }
    if (fb_get(cache->room) == 0) {
        fb_cache_unload(cache, depot);
    }
    fb_cache_push(cache, &depot->layout, link, fb_depot_is_numbered(depot));
}

FB_NOINLINE void fb_pool_give_growing(fb_pool *pool, fb_link link, fb_cache *cache) {
    if (FB_HOSTED) {
        fb_cache_unload(cache, &pool->depot);
        fb_cache_push(cache, NULL, link, false);
    }
}

bool fb_pool_retries(fb_pool *pool, size_t size) {
    if ((fb_get(pool->flags) & FB_NO_OOM_HANDLER) == 0 &&
        fb_fault_exhausted(fb_get(fb_get(pool->group)->name), size)) {
        return true;
    }
    fb_rmw(add, &pool->failures, 1, relaxed);
    return false;
}
