/*
 * A cache in front of a growing depot. It starts with no room, and each miss earns it some, so
 * memory is spent only where time was lost. Half its size is the loaded magazine's. The other half
 * is the spare's, or a batch's, from which blocks are cut in order of address.
 *
 * While its stripe drains, a cache lowers its limit, so that every few frees hand twice as many
 * blocks to their slabs. A `budget` is as in depot/slab.h.
 */
#ifndef FB_MAGAZINE_GROWING_H
#define FB_MAGAZINE_GROWING_H

#include "depot/growing.h"
#include "magazine/thread.h"

/* Takes the batch's next block, and marks it as out. */
FB_INLINE fb_link fb_cache_cut(fb_cache *cache) {
    uintptr_t bits = fb_get(cache->batch);
    fb_link cell =
        cache->spare + (uintptr_t)((ptrdiff_t)fb_lowest_bit(bits) * cache->step) * FB_HEADER;
    fb_set(cache->batch, bits & (bits - 1));
    fb_header_set_mark((char *)cell, cache->mark);
    fb_count_up(cache->taken);
    return cell;
}

/* These two only have the magazines change places, or give false. The loaded one is empty for the
 * first, and full for the second. */
FB_INLINE bool fb_cache_load_spare(fb_cache *cache) {
    uint32_t count = fb_get(cache->spare_count);
    if (count - 1 >= fb_get(cache->room)) {
        return false;
    }
    cache->head = cache->spare;
    cache->spare = 0;
    fb_set(cache->spare_count, 0);
    fb_set(cache->room, fb_get(cache->room) - count);
    fb_set(cache->imported, fb_get(cache->imported) + count);
    return true;
}

FB_INLINE bool fb_cache_unload_to_spare(fb_cache *cache) {
    uint16_t count = fb_get(cache->limit);
    if (cache->spare != 0 || count == 0) {
        return false;
    }
    cache->spare = cache->head;
    cache->head = 0;
    fb_set(cache->spare_count, count);
    fb_set(cache->room, count);
    fb_set(cache->imported, fb_get(cache->imported) - count);
    return true;
}

/* A block that the cache holds, marked as out; or 0. It may be closed. */
FB_INLINE fb_link fb_cache_take_held(fb_cache *cache) {
    if (FB_UNLIKELY(cache->head == 0)) {
        if (FB_LIKELY(fb_get(cache->batch) != 0)) {
            return fb_cache_cut(cache);
        }
        if (!fb_cache_load_spare(cache)) {
            return 0;
        }
    }
    fb_link cell = fb_cache_pop(cache, NULL, false);
    FB_ASSUME(cell != 0);
    return cell;
}

/* False if that would take the depot. */
FB_INLINE bool fb_cache_hold(fb_cache *cache, fb_link cell) {
    return FB_LIKELY(fb_cache_push(cache, NULL, cell, false)) ||
           (fb_cache_unload_to_spare(cache) && fb_cache_push(cache, NULL, cell, false));
}

/* The same two for an open cache, by any way. The first gives 0 if there is no memory. */
fb_link fb_cache_take(fb_cache *cache, fb_depot *depot, size_t *budget);
void fb_cache_give(fb_cache *cache, fb_depot *depot, fb_link cell, size_t *budget);

/* Opens a cache, with the size that it had when it was closed, as far as the thread has room. */
void fb_cache_open_growing(fb_cache *cache, const fb_depot *depot);

/* Opens one with all that another has, which is then closed. */
void fb_cache_move(fb_cache *to, fb_cache *from, fb_depot *depot);

/* Hands its blocks to the depot, or where that is full to their slabs. */
void fb_cache_flush_growing(fb_cache *cache, fb_depot *depot);
void fb_cache_close_growing(fb_cache *cache, fb_depot *depot);

/* Hands its blocks to their slabs, and its stripe's while that drains. True once none is left. */
bool fb_cache_drain(fb_cache *cache, fb_depot *depot, size_t *budget);

#endif
