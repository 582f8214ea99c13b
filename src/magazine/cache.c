#include "magazine/cache.h"
#include "depot/growing.h"
#include "magazine/thread.h"

#define FIRST_REFILL_BYTES 256
#define MOST_LINKED 12 /* of a batch, in one call */

/* A cache that drains hands blocks down every few frees, at least twice as many as came. */
#define DRAIN_BUDGET 21
#define MOST_BETWEEN_DRAINS 8

/* Wide magazines pay when blocks soon change cores, and those on so deep a stack do not. Were the
 * thread to sleep now, each block that it caches could keep a page resident. */
#define DEEP_STACK 16384

/* The loaded magazine is empty. */
FB_INLINE void set_limit(fb_cache *cache, size_t limit) {
    fb_set(cache->limit, (uint16_t)limit);
    fb_set(cache->room, limit);
}

static uint16_t first_refill(const fb_depot *depot) {
    return (uint16_t)fb_clamp(FIRST_REFILL_BYTES / fb_get(depot->layout.stride), 1,
                              fb_get(depot->limit));
}

void fb_cache_open(fb_cache *cache, const fb_depot *depot) {
    set_limit(cache, fb_get(depot->limit));
    cache->mark = fb_get(depot->layout.mark);
    cache->refill = first_refill(depot);
}

FB_INLINE size_t full_limit(const fb_depot *depot) {
    return fb_get(depot->limit) << fb_get(fb_get(depot->growth)->widened);
}

/* Between two magazines of a growing depot. Whoever filled one that we have just taken had seen a
 * limit that holds it. A swap with the spare counts too: a fast path that is often left is slow. */
FB_INLINE void follow_limit(fb_cache *cache, fb_depot *depot) {
    if (FB_UNLIKELY(++cache->changes % FB_CHANGES_TO_WIDEN == 0)) {
        fb_growing_widen(depot);
    }
    set_limit(cache, full_limit(depot));
}

fb_chain fb_cache_next_growing(fb_cache *cache, fb_depot *depot) {
    fb_chain chain = fb_cache_swap_spare(cache, FB_NO_CHAIN);
    if (chain.count == 0) {
        chain = fb_growing_take(depot, fb_this_thread.serial);
    }
    if (FB_UNLIKELY(cache->refill == 0)) {
        cache->refill = first_refill(depot);
    }
    follow_limit(cache, depot);
    return chain;
}

fb_chain fb_cache_next_spare(fb_cache *cache, const fb_depot *depot) {
    const fb_layout *layout = &depot->layout;
    fb_chain spare = fb_cache_swap_spare(cache, FB_NO_CHAIN);
    if (FB_LIKELY(!fb_is_batch(spare))) {
        return spare;
    }
    fb_chain chain = fb_uses_headers(layout) ? fb_batch_link(layout, &spare, MOST_LINKED, true)
                                             : fb_batch_link(layout, &spare, MOST_LINKED, false);
    fb_cache_swap_spare(cache, spare);
    return chain;
}

FB_INLINE bool has_batch(const fb_cache *cache) {
    return cache->spare_tail == 0 && cache->spare != 0;
}

FB_INLINE void give(fb_cache *cache, fb_depot *depot, fb_chain chain) {
    if (chain.count == 0) {
        return;
    }
    if (fb_depot_grows(depot)) {
        fb_growing_give(depot, fb_this_thread.serial, chain, false);
    } else {
        fb_bounded_give(depot, &cache->client, chain);
    }
}

FB_INLINE fb_chain take_loaded(fb_cache *cache) {
    fb_chain loaded = {cache->head, (uint32_t)fb_cache_loaded(cache), cache->tail};
    cache->head = 0;
    fb_set(cache->room, fb_get(cache->limit));
    fb_set(cache->imported, fb_get(cache->imported) - loaded.count);
    return loaded;
}

/* Leaves the loaded magazine with room for a few frees, and no more. */
static size_t drain(fb_cache *cache, fb_depot *depot, size_t budget, bool credited) {
    fb_chain loaded = take_loaded(cache);
    fb_chain spare = fb_cache_swap_spare(cache, FB_NO_CHAIN);
    size_t freed =
        fb_growing_drain(depot, fb_this_thread.serial, &loaded, &spare, budget, credited);
    size_t room = fb_clamp(freed / 2, 1, MOST_BETWEEN_DRAINS);
    fb_cache_swap_spare(cache, spare);
    set_limit(cache, fb_min(loaded.count + room, full_limit(depot)));
    fb_cache_load(cache, loaded);
    cache->refill = 0;
    return freed;
}

bool fb_cache_release(fb_cache *cache, fb_depot *depot, size_t budget) {
    return (cache->head != 0 || cache->spare != 0) && drain(cache, depot, budget, false) != 0;
}

bool fb_cache_shed(fb_cache *cache, fb_depot *depot, size_t budget) {
    if (cache->spare == 0) {
        fb_cache_swap_spare(cache, take_loaded(cache));
    }
    fb_chain spare = {cache->spare, fb_get(cache->spare_count), 0};
    if (fb_growing_is_magazine(depot, spare) &&
        fb_growing_stack(depot, fb_this_thread.serial, spare) != 0) {
        fb_cache_swap_spare(cache, FB_NO_CHAIN);
        return true;
    }
    return fb_cache_release(cache, depot, budget);
}

/* A refill by any thread shows that blocks are wanted again. False if there is still no room. */
static FB_NOINLINE bool go_on_draining(fb_cache *cache, fb_depot *depot) {
    if (fb_get(fb_get(depot->growth)->draining)) {
        return drain(cache, depot, DRAIN_BUDGET, true) != 0;
    }
    size_t loaded = fb_cache_loaded(cache);
    size_t limit = full_limit(depot);
    fb_set(cache->limit, (uint16_t)limit);
    fb_set(cache->room, limit - loaded);
    cache->refill = first_refill(depot);
    return loaded < limit;
}

static FB_NOINLINE void unload_growing(fb_cache *cache, fb_depot *depot) {
    if (FB_UNLIKELY(cache->refill == 0) && go_on_draining(cache, depot)) {
        return;
    }
    fb_chain spare = {cache->spare, fb_get(cache->spare_count), 0};
    size_t depth = spare.count != 0 ? fb_growing_stack(depot, fb_this_thread.serial, spare) : 1;
    if (depth == 0) {
        drain(cache, depot, DRAIN_BUDGET, true);
        return;
    }
    fb_cache_swap_spare(cache, take_loaded(cache));
    if (FB_UNLIKELY(depth > DEEP_STACK)) {
        set_limit(cache, fb_get(depot->limit));
    } else {
        follow_limit(cache, depot);
    }
}

void fb_cache_unload(fb_cache *cache, fb_depot *depot) {
    if (fb_depot_grows(depot)) {
        unload_growing(cache, depot);
        return;
    }
    fb_chain chain = take_loaded(cache);
    chain = FB_UNLIKELY(has_batch(cache)) ? chain : fb_cache_swap_spare(cache, chain);
    if (chain.count != 0) {
        fb_bounded_give(depot, &cache->client, chain);
    }
}

void fb_cache_flush(fb_cache *cache, fb_depot *depot) {
    fb_chain spare = fb_cache_swap_spare(cache, FB_NO_CHAIN);
    if (spare.count != 0 && !fb_depot_grows(depot) && fb_is_batch(spare)) {
        fb_chain batch = spare;
        spare = fb_batch_link(&depot->layout, &batch, batch.count, fb_uses_headers(&depot->layout));
    }
    give(cache, depot, spare);
    give(cache, depot, take_loaded(cache));
}

void fb_cache_close(fb_cache *cache, fb_depot *depot) {
    fb_cache_flush(cache, depot);
    set_limit(cache, 0);
    cache->mark = 0;
    if (!fb_depot_grows(depot)) {
        fb_bounded_leave(depot, &cache->client);
    }
}
