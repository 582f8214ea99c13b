/*
 * The public calls on one block of a pool. The fast paths use the thread's loaded magazine. When
 * that cannot serve, pool.c leads down through magazine/ to the depot. A pool without magazines
 * goes straight to depot/plain.c.
 */
#include "pool/entry.h"
#include "port/fault.h"

#include <string.h>

FB_INLINE void *lend(const fb_pool *pool, fb_link link, bool numbered) {
    return fb_entry_lend(pool, fb_entry_to_block(pool, numbered), link, numbered);
}

/* `link` is what a first try gave. */
static FB_NOINLINE void *alloc_retrying(fb_pool *pool, fb_link link) {
    for (; link == 0; link = fb_entry_take(pool)) {
        if (!fb_pool_retries(pool, fb_get(pool->size))) {
            return NULL;
        }
    }
    return fb_entry_is_numbered(pool) ? lend(pool, link, true) : lend(pool, link, false);
}

static FB_NOINLINE void *alloc_slowly(fb_pool *handle) {
    fb_pool *pool = fb_public_pool(handle);
    return pool != NULL ? alloc_retrying(pool, fb_entry_take(pool)) : NULL;
}

static FB_NOINLINE void *alloc_bounded(fb_pool *pool, fb_cache *at_home) {
    fb_link link = fb_pool_take_bounded(pool, at_home, true);
    return FB_LIKELY(link != 0) ? lend(pool, link, true) : alloc_retrying(pool, 0);
}

static FB_NOINLINE void *alloc_growing(fb_pool *pool, fb_cache *at_home) {
    fb_link link = fb_pool_take_growing(pool, at_home);
    return FB_LIKELY(link != 0) ? lend(pool, link, false) : alloc_retrying(pool, 0);
}

FB_ENTRY void *fb_pool_alloc(fb_pool *pool) {
    void *ready;
    if (!fb_handle_ready(pool, &ready)) {
        return alloc_slowly(pool);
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
    return block != NULL ? memset(block, 0, fb_get(fb_public_pool(pool)->size)) : NULL;
}

void fb_entry_refuse(const fb_pool *handle, const void *block) {
    const fb_pool *pool = fb_handle_state(handle);
    fb_link link;
    if (block == NULL) {
        return;
    }
    if (pool == NULL) {
        fb_report_misuse(FB_FOREIGN_POINTER, block, ((const fb_static_pool_ *)handle)->config.name);
    } else {
        bool ours = fb_entry_of(pool, block, fb_entry_is_numbered(pool), &link);
        fb_report_misuse(ours ? FB_DOUBLE_FREE : FB_FOREIGN_POINTER, block,
                         fb_get(fb_get(pool->group)->name));
    }
}

FB_NOINLINE void fb_entry_give_slowly(fb_pool *pool, fb_link link) {
    if (fb_pool_has_caches(pool)) {
        fb_pool_give(pool, link, NULL);
    } else {
        fb_pool_give_plain(pool, link, false);
    }
}

FB_INLINE void free_block(fb_pool *pool, void *block, bool numbered) {
    fb_link link;
    if (!fb_entry_of(pool, block, numbered, &link) ||
        FB_UNLIKELY(!fb_link_is_out(&pool->depot.layout, link, numbered))) {
        fb_entry_refuse(pool, block);
        return;
    }
    fb_entry_reclaim(pool, block);
    fb_entry_give(pool, link, numbered);
}

FB_ENTRY void fb_pool_free(fb_pool *pool, void *block) {
    void *state;
    if (!fb_handle_ready(pool, &state)) {
        fb_entry_refuse(pool, block);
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

size_t fb_pool_step_bound(const fb_pool *pool) {
    pool = fb_public_pool(pool);
    if (pool == NULL || fb_get(pool->depot.notes) == 0) {
        return 0;
    }
    return fb_bounded_steps(&pool->depot);
}

bool fb_pool_fits(const fb_pool *pool, size_t size, size_t alignment) {
    pool = fb_public_pool(pool);
    return pool != NULL && size <= fb_get(pool->size) &&
           FB_ALIGNMENT_(alignment) <= fb_get(pool->alignment);
}

bool fb_pool_owns(const fb_pool *pool, const void *address) {
    pool = fb_public_pool(pool);
    if (pool == NULL || !fb_entry_holds(pool, address, fb_entry_is_numbered(pool))) {
        return false;
    }
    const fb_layout *layout = &pool->depot.layout;
    return ((uintptr_t)address & ~fb_get(layout->origin_mask)) - fb_get(layout->blocks) <
           fb_get(layout->count) * fb_get(layout->stride);
}

bool fb_pool_is_allocated(const fb_pool *pool, const void *block) {
    fb_pool *state = fb_handle_state(pool);
    fb_link link;
    if (state == NULL || !fb_entry_of(state, block, fb_entry_is_numbered(state), &link)) {
        return false;
    }
    return fb_entry_is_numbered(state) ? fb_link_is_out(&state->depot.layout, link, true)
                                       : fb_slab_is_out(&state->depot, (char *)link);
}
