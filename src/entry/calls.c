/*
 * The public calls on one block of a pool. The fast paths use the thread's loaded magazine: a
 * bounded pool's are in fbmt/inline.h. When that cannot serve, pool/pool.c leads down through
 * magazine/ to the depot. A pool without magazines goes straight to depot/plain.h.
 */
#include "entry/entry.h"

#include <string.h>

#define AGREE(view, field, type, own) (offsetof(view, field) == offsetof(type, own))
#define IN_FRONT(field) AGREE(fb_front_, field, fb_pool, depot.layout.field)
#define IN_CACHE(field) AGREE(fb_cache_, field, fb_cache, field)

_Static_assert(!FB_HOSTED || (AGREE(fb_front_, table, fb_pool, tables) &&
                              AGREE(fb_front_, mask, fb_pool, mask) &&
                              AGREE(fb_front_, base, fb_pool, base) && IN_FRONT(origin_mask) &&
                              IN_FRONT(blocks) && IN_FRONT(cells) && IN_FRONT(stride) &&
                              IN_FRONT(count) && IN_FRONT(inverse) && IN_FRONT(twos) &&
                              offsetof(fb_static_pool_, config) == sizeof(fb_front_)),
               "every handle starts with a front");
_Static_assert(!FB_HOSTED ||
                   (IN_CACHE(head) && IN_CACHE(room) && IN_CACHE(taken) && IN_CACHE(mark) &&
                    IN_CACHE(tail) && sizeof(fb_cache_) == sizeof(fb_cache) &&
                    offsetof(fb_cache_table, owners) == FB_OWNERS_AT_ &&
                    offsetof(fb_thread, key) == FB_SERIAL_AT_ * sizeof(uint32_t)),
               "fbmt/inline.h finds the thread's cache");

FB_INLINE const fb_front_ *front_of(const fb_pool *handle) {
    return (const fb_front_ *)handle;
}

FB_INLINE bool find_cache(const fb_pool *handle, fb_cache_ **cache) {
    return FB_HOSTED && fb_find_cache_(front_of(handle), fb_this_thread.key, cache);
}

/* A pool that grows is never static, and so is its own handle. */
FB_INLINE fb_way way_of(const fb_pool *handle) {
    const fb_front_ *pool = front_of(handle);
    return (fb_way){FB_BY_SLAB,   pool->origin_mask, pool->blocks, pool->cells,
                    pool->stride, pool->inverse,     pool->twos,   pool->count};
}

/* Every way there is, and then the handler. */
FB_INLINE void *alloc_by_any_way(fb_pool *handle) {
    fb_pool *pool = fb_public_pool(handle);
    if (pool == NULL) {
        return NULL;
    }
    do {
        fb_naming naming = fb_entry_naming(pool);
        fb_way way = fb_way_to_blocks(pool, naming);
        fb_link link = fb_entry_take(pool, naming, FB_SPREADS);
        if (FB_LIKELY(link != 0)) {
            return fb_entry_lend(pool, fb_way_to_block(way, link), naming != FB_BY_LOAN);
        }
    } while (fb_entry_retries(pool, FB_SIZE_OF(pool)));
    return NULL;
}

static FB_NOINLINE void *alloc_slowly(fb_pool *handle) {
    FB_KEEP_FRAME();
    return alloc_by_any_way(handle);
}

static FB_NOINLINE void *alloc_refused(fb_pool *pool) {
    return fb_entry_retries(pool, FB_SIZE_OF(pool)) ? alloc_slowly(pool) : NULL;
}

/* The first try of a bounded pool, whose calls must be short. `cache` is as for fb_pool_take_by. */
FB_INLINE void *alloc_bounded(fb_pool *pool, fb_naming naming, fb_cache *cache) {
    fb_link link = naming == FB_BY_TABLE ? fb_pool_take_bounded(pool, cache, false)
                                         : fb_entry_take(pool, naming, false);
    return FB_LIKELY(link != 0)
               ? fb_entry_lend(pool, fb_way_to_block(fb_way_to_blocks(pool, naming), link),
                               FB_INSTRUMENTED)
               : alloc_refused(pool);
}

static FB_NOINLINE void *alloc_missing(fb_pool *pool, fb_cache *cache) {
    return alloc_bounded(pool, FB_BY_TABLE, cache);
}

/* No cache was at hand. */
static FB_NOINLINE void *alloc_uncached(fb_pool *handle) {
    fb_pool *pool = fb_pool_if_open(handle);
    if (FB_UNLIKELY(pool == NULL) || FB_UNLIKELY(fb_entry_grows(pool)) || FB_MAY_HAVE_TOOL) {
        return alloc_slowly(handle);
    }
    return fb_entry_is_plain(pool) ? alloc_bounded(pool, FB_BY_NUMBER, NULL)
                                   : alloc_missing(pool, NULL);
}

FB_INLINE void *alloc_block(fb_pool *handle) {
    fb_cache_ *cache;
    fb_link cell;
    if (!find_cache(handle, &cache)) {
        return FB_HOSTED ? alloc_uncached(handle) : alloc_by_any_way(handle);
    }
    if (FB_LIKELY(front_of(handle)->origin_mask == 0)) {
        if (FB_UNLIKELY(cache->head == 0)) {
            return alloc_missing(fb_pool_if_open(handle), (fb_cache *)cache);
        }
        void *block = fb_pop_(front_of(handle), cache);
        return FB_INSTRUMENTED ? fb_entry_lend(fb_pool_if_open(handle), block, true) : block;
    }
    return (cell = fb_cache_take_held((fb_cache *)cache)) != 0
               ? fb_entry_lend(handle, fb_way_to_block(way_of(handle), cell), FB_INSTRUMENTED)
               : alloc_slowly(handle);
}

FB_ENTRY void *fb_pool_alloc(fb_pool *pool) {
    return alloc_block(pool);
}

void *fb_pool_calloc(fb_pool *pool) {
    void *block = fb_pool_alloc(pool);
    return block != NULL ? memset(block, 0, FB_SIZE_OF(FB_HOSTED ? fb_pool_if_open(pool) : pool))
                         : NULL;
}

static FB_SLOW_PATH void *new_slowly(fb_pool *pool, size_t size, size_t alignment) {
    if (!fb_pool_fits(pool, size, alignment)) {
        return NULL;
    }
    if (FB_HOSTED) {
        fb_pool_note(fb_pool_if_open(pool));
    }
    return fb_pool_alloc(pool);
}

/* Acquire pairs with the release in fb_pool_note. */
FB_ENTRY void *fb_pool_new_(fb_pool *pool, size_t size, size_t alignment) {
    const fb_pool *state = FB_HOSTED ? fb_pool_if_open(pool) : NULL;
    return FB_LIKELY(state != NULL) && FB_LIKELY(size <= fb_get(state->size)) &&
                   FB_LIKELY(alignment <= fb_get(state->alignment)) &&
                   FB_LIKELY((fb_load(&state->flags, acquire) & FB_NOTED) != 0)
               ? alloc_block(pool)
               : new_slowly(pool, size, alignment);
}

/* False, and a report if the caller `reports`, unless the block is out from this pool. */
FB_INLINE bool free_named(fb_pool *handle, fb_pool *pool, fb_naming naming, void *block,
                          bool reports, bool tells) {
    fb_link link;
    bool ours = pool != NULL && fb_entry_of(pool, naming, block, &link);
    if (!ours || FB_UNLIKELY(!fb_entry_is_out(pool, naming, link))) {
        if (reports) {
            fb_entry_refuse(handle, block, ours);
        }
        return false;
    }
    fb_entry_reclaim(pool, block, tells && naming != FB_BY_LOAN);
    fb_entry_give(pool, naming, link);
    return true;
}

static FB_NOINLINE bool free_by_any_way(fb_pool *handle, fb_pool *pool, void *block, bool reports) {
    FB_KEEP_FRAME();
    return free_named(handle, pool, fb_entry_naming(pool), block, reports, true);
}

static FB_NOINLINE bool free_slowly(fb_pool *handle, void *block, bool reports) {
    fb_pool *pool = fb_pool_if_open(handle);
    return pool == NULL || (fb_entry_is_plain(pool) && !FB_MAY_HAVE_TOOL)
               ? free_named(handle, pool, FB_BY_NUMBER, block, reports, FB_INSTRUMENTED)
               : free_by_any_way(handle, pool, block, reports);
}

/* A block in a magazine is still this thread's, so a tool may hear of it afterwards. */
FB_INLINE bool freed(fb_pool *handle, void *block) {
    if (FB_INSTRUMENTED) {
        fb_entry_reclaim(fb_pool_if_open(handle), block, true);
    }
    return true;
}

/* A bounded pool's magazine has refused it, most likely for lack of room. */
static FB_NOINLINE bool free_missing(fb_pool *handle, void *block, bool reports, fb_cache_ *cache) {
    if (cache->room == 0) {
        fb_cache_unload((fb_cache *)cache, &fb_pool_if_open(handle)->depot);
    }
    return fb_push_(front_of(handle), cache, block) ? freed(handle, block)
                                                    : free_slowly(handle, block, reports);
}

FB_INLINE bool free_block(fb_pool *handle, void *block, bool reports) {
    fb_cache_ *cache;
    fb_link cell;
    if (!find_cache(handle, &cache)) {
        return FB_HOSTED ? free_slowly(handle, block, reports)
                         : free_named(handle, fb_pool_if_open(handle), FB_BY_NUMBER, block, reports,
                                      false);
    }
    if (FB_LIKELY(front_of(handle)->origin_mask == 0)) {
        return fb_push_(front_of(handle), cache, block)
                   ? freed(handle, block)
                   : free_missing(handle, block, reports, cache);
    }
    return FB_LIKELY(fb_slab_holds(&handle->depot, block)) &&
                   fb_way_to_link(way_of(handle), block, &cell) &&
                   FB_LIKELY(fb_cell_is_out(cell)) && fb_cache_push((fb_cache *)cache, cell)
               ? freed(handle, block)
               : free_slowly(handle, block, reports);
}

FB_ENTRY void fb_pool_free(fb_pool *pool, void *block) {
    free_block(pool, block, true);
}

FB_ENTRY bool fb_pool_delete_(fb_pool *pool, void *block) {
    return free_block(pool, block, false);
}

FB_NOINLINE bool fb_pool_attach(fb_pool *pool) {
    FB_SET_UP_CALL;
    pool = fb_public_pool(pool);
    return FB_HOSTED && pool != NULL && fb_pool_cache(pool, FB_ON_REQUEST) != NULL;
}
