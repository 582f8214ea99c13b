/* A growing pool's misses: where the thread's cache is open, and holds no block or has no room. */
#ifndef FB_POOL_GROWING_H
#define FB_POOL_GROWING_H

#include "pool/evict.h"

/* What is left when the depot will not trade. The first gives 0 if there is no memory. */
fb_link fb_pool_refill(fb_pool *pool, fb_cache *cache);
void fb_pool_give_slowly(fb_pool *pool, fb_link cell, fb_cache *cache);

FB_INLINE fb_link fb_pool_take_missing(fb_pool *pool, fb_cache *cache) {
    fb_link cell = fb_cache_take_stored(cache, &pool->depot);
    if (cell == 0) {
        return fb_pool_refill(pool, cache);
    }
    fb_evict_if_due(FB_CALL_BUDGET);
    return cell;
}

FB_INLINE void fb_pool_give_missing(fb_pool *pool, fb_link cell, fb_cache *cache) {
    fb_cache_earn(cache, &pool->depot);
    if (!fb_cache_give_stored(cache, &pool->depot, cell)) {
        fb_pool_give_slowly(pool, cell, cache);
        return;
    }
    fb_evict_if_due(FB_CALL_BUDGET);
}

#endif
