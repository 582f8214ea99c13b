/*
 * The public calls on one block of a pool. The fast paths use the thread's loaded magazine. When
 * that cannot serve, pool.c leads down through magazine/ to the depot. A pool without magazines
 * goes straight to depot/plain.h.
 */
#include "pool/entry.h"

#include <string.h>

FB_INLINE void *lend(const fb_pool *pool, fb_link link, bool numbered) {
    return fb_entry_lend(pool, fb_entry_to_block(pool, numbered), link, numbered);
}

FB_INLINE void *alloc_by_any_way(fb_pool *handle) {
    fb_pool *pool = fb_public_pool(handle);
    if (pool == NULL) {
        return NULL;
    }
    do {
        fb_link link;
        if (!fb_pool_has_caches(pool)) {
            fb_to_block way = fb_entry_to_block(pool, true);
            if ((link = fb_entry_take_plain(pool)) != 0) {
                return fb_entry_lend(pool, way, link, true);
            }
        } else if ((link = fb_pool_take(pool)) != 0) {
            return fb_entry_is_numbered(pool) ? lend(pool, link, true) : lend(pool, link, false);
        }
    } while (fb_entry_retries(pool, FB_SIZE_OF(pool)));
    return NULL;
}

static FB_NOINLINE void *alloc_slowly(fb_pool *handle) {
    return alloc_by_any_way(handle);
}

/* After a first try that found nothing. */
static FB_NOINLINE void *alloc_again(fb_pool *pool) {
    return fb_entry_retries(pool, FB_SIZE_OF(pool)) ? alloc_slowly(pool) : NULL;
}

static FB_NOINLINE void *alloc_bounded(fb_pool *pool, fb_cache *at_home) {
    fb_link link = fb_pool_take_bounded(pool, at_home, true);
    return FB_LIKELY(link != 0) ? lend(pool, link, true) : alloc_again(pool);
}

static FB_NOINLINE void *alloc_growing(fb_pool *pool, fb_cache *at_home) {
    fb_link link = fb_pool_take_growing(pool, at_home);
    return FB_LIKELY(link != 0) ? lend(pool, link, false) : alloc_again(pool);
}

FB_ENTRY void *fb_pool_alloc(fb_pool *pool) {
    void *ready;
    if (!FB_HOSTED || !fb_handle_ready(pool, &ready)) {
        return FB_HOSTED ? alloc_slowly(pool) : alloc_by_any_way(pool);
    }
    fb_pool *state = ready;
    fb_cache *cache = NULL;
    if (!fb_pool_home(state, &cache) || FB_UNLIKELY(cache->head == 0)) {
        if (cache != NULL && !fb_entry_is_numbered(state) && fb_get(cache->batch) != 0) {
            return lend(state, fb_cache_cut(cache), false);
        }
        return !fb_entry_is_numbered(state) ? alloc_growing(state, cache)
               : fb_pool_has_caches(state)  ? alloc_bounded(state, cache)
                                            : alloc_slowly(state);
    }
    if (fb_entry_is_numbered(state)) {
        return lend(state, fb_cache_pop(cache, &state->depot.layout, true), true);
    }
    return lend(state, fb_cache_pop(cache, NULL, false), false);
}

void *fb_pool_calloc(fb_pool *pool) {
    void *block = fb_pool_alloc(pool);
    return block != NULL ? memset(block, 0, FB_SIZE_OF(FB_HOSTED ? fb_pool_if_open(pool) : pool))
                         : NULL;
}

FB_INLINE void free_block(fb_pool *pool, void *block, bool numbered) {
    fb_link link;
    bool ours =
        (FB_HOSTED || fb_pool_if_open(pool) != NULL) && fb_entry_of(pool, block, numbered, &link);
    if (!ours || FB_UNLIKELY(!fb_link_is_out(fb_entry_table(pool, numbered), link, numbered))) {
        fb_entry_refuse(pool, block, ours);
        return;
    }
    fb_entry_reclaim(pool, block);
    fb_entry_give(pool, link, numbered);
}

FB_ENTRY void fb_pool_free(fb_pool *pool, void *block) {
    void *state = pool;
    if (FB_HOSTED && !fb_handle_ready(pool, &state)) {
        fb_entry_refuse(pool, block, false);
    } else if (fb_entry_is_numbered(state)) {
        free_block(state, block, true);
    } else {
        free_block(state, block, false);
    }
}

FB_NOINLINE bool fb_pool_attach(fb_pool *pool) {
    pool = fb_public_pool(pool);
    return pool != NULL && fb_pool_cache(pool, FB_ON_REQUEST) != NULL;
}
