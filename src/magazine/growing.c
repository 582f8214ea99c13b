#include "magazine/growing.h"

#define EARNED_UNIT 32

/* In the place of a spare that has no blocks: the loaded magazine may not simply move there. */
#define NO_SWAP 1

FB_INLINE size_t home(void) {
    return fb_this_thread.serial;
}

/* ---- Earning ---- */

/* Adds up to `more` blocks to its size. In a caller's buffer that costs the thread nothing. */
static size_t enlarge(fb_cache *cache, const fb_depot *depot, size_t more) {
    size_t stride = fb_get(depot->layout.stride);
    more = fb_min(more, 2 * fb_get(depot->limit) - cache->size);
    if (fb_growth_is_mapped(fb_get(depot->growth))) {
        fb_tally *tally = &fb_thread_record()->tally;
        size_t modest = fb_excess(FB_MODEST_CACHE, cache->size * stride);
        size_t room = fb_max(fb_excess(FB_THREAD_BYTES / 4 * 3, tally->spent),
                             fb_min(fb_excess(FB_THREAD_BYTES, tally->spent), modest));
        if (room < stride) {
            /* If it is in real need, others that are idle must be found. */
            tally->clock += modest >= stride || cache->size < 2 ? FB_MODEST_CACHE / 32 : 0;
            return 0;
        }
        more = fb_min(more, room / stride);
        tally->spent += more * stride;
        tally->counted += more * stride;
    }
    cache->size = (uint16_t)(cache->size + more);
    return more;
}

static FB_NOINLINE void earn(fb_cache *cache, const fb_depot *depot) {
    size_t stride = fb_get(depot->layout.stride);
    size_t earned = (size_t)cache->earned * EARNED_UNIT + FB_EARNED_BY_MISS +
                    (size_t)cache->size * FB_EARNED_BY_BLOCK;
    if ((cache->size < 2 || cache->size * stride < FB_MODEST_CACHE / 2) &&
        (fb_this_thread.real_time || fb_get(fb_get(depot->growth)->reserved) != 0)) {
        earned = fb_max(FB_MODEST_CACHE, fb_sum(stride, stride));
    }
    if (earned >= stride) {
        earned -= enlarge(cache, depot, earned / stride) * stride;
    }
    cache->earned =
        (uint16_t)fb_min(fb_min(earned, stride + EARNED_UNIT) / EARNED_UNIT, UINT16_MAX);
}

/* Notes a miss, and gives the loaded magazine's share of the size. */
FB_INLINE size_t miss(fb_cache *cache, const fb_depot *depot) {
    if (cache->size < 2 * fb_get(depot->limit)) {
        earn(cache, depot);
    }
    return cache->size / 2U + (cache->size == 1);
}

void fb_cache_open_growing(fb_cache *cache, const fb_depot *depot) {
    const fb_layout *layout = &depot->layout;
    size_t size = fb_growth_is_mapped(fb_get(depot->growth)) ? cache->size : SIZE_MAX;
    cache->mark = fb_cell_mark(layout);
    /* If it does not fit, a slab has one block. */
    cache->step = (int16_t)((ptrdiff_t)fb_cell_step(layout, fb_uses_headers(layout)) / 8);
    cache->size = 0;
    if (size != 0) {
        enlarge(cache, depot, size);
    }
}

/* ---- What it holds ---- */

FB_INLINE fb_chain take_spare(fb_cache *cache) {
    fb_chain spare = {cache->spare, fb_get(cache->spare_count), 0};
    fb_set(cache->spare_count, 0);
    return spare;
}

/* Gives a cache that holds nothing its two magazines, and room for `limit` in the first. */
FB_INLINE void hold(fb_cache *cache, fb_chain loaded, size_t limit, fb_chain spare) {
    cache->head = loaded.head;
    fb_set(cache->limit, (uint16_t)limit);
    fb_set(cache->room, (uint32_t)(limit - loaded.count));
    fb_set(cache->imported, fb_get(cache->imported) + loaded.count);
    cache->spare = spare.count != 0 ? spare.head : limit == cache->size / 2U ? 0 : NO_SWAP;
    fb_set(cache->spare_count, (uint16_t)spare.count);
}

FB_INLINE void drop_batch(fb_cache *cache, fb_depot *depot, size_t *budget) {
    uintptr_t bits = fb_get(cache->batch);
    if (FB_UNLIKELY(bits != 0)) {
        fb_batch batch = {(char *)cache->spare, bits, fb_count_bits(bits)};
        fb_set(cache->batch, 0);
        fb_set(cache->imported, fb_get(cache->imported) - batch.count);
        fb_slab_return_batch(depot, home(), batch, budget);
    }
}

/* ---- Misses ---- */

static FB_NOINLINE fb_link refill(fb_cache *cache, fb_depot *depot, size_t limit, size_t *budget) {
    fb_batch batch = fb_slab_refill(depot, home(), cache->size / 2U + 1, budget);
    hold(cache, FB_NO_CHAIN, limit, FB_NO_CHAIN);
    if (batch.count == 0) {
        return 0;
    }
    fb_thread_record()->tally.clock += batch.count * fb_get(depot->layout.stride);
    cache->spare = (fb_link)batch.first;
    fb_set(cache->batch, batch.bits);
    fb_set(cache->imported, fb_get(cache->imported) + batch.count);
    return fb_cache_cut(cache);
}

/* A magazine of another thread's may be longer than the limit, and take up the spare's half too. */
fb_link fb_cache_take(fb_cache *cache, fb_depot *depot, size_t *budget) {
    fb_link held = fb_cache_take_held(cache);
    if (FB_UNLIKELY(held != 0)) {
        return held;
    }
    size_t limit = miss(cache, depot);
    fb_chain chain = take_spare(cache);
    if (chain.count == 0) {
        chain = fb_growing_take(depot, home(), cache->size + 1U);
    }
    if (chain.count == 0) {
        return refill(cache, depot, limit, budget);
    }
    fb_chain rest = {fb_cell_next((char *)chain.head), chain.count - 1, 0};
    hold(cache, rest, fb_max(limit, rest.count), FB_NO_CHAIN);
    fb_header_set_mark((char *)chain.head, cache->mark);
    fb_cache_count(cache, true);
    return chain.head;
}

/* Leaves room for half as many frees as blocks went; or, once it has caught up, for as many as the
 * next such call may handle. */
static FB_NOINLINE void drain(fb_cache *cache, fb_depot *depot, fb_chain loaded, fb_chain spare,
                              size_t *budget, bool purge) {
    *budget = fb_max(*budget, 1);
    size_t freed = fb_slab_return(depot, home(), &loaded, budget, purge);
    freed += fb_slab_return(depot, home(), &spare, budget, purge);
    if (fb_growing_drains(depot, home())) {
        freed += fb_growing_drain(depot, home(), budget, purge);
    }
    size_t room = *budget > FB_STALE_COST ? freed + freed / 2 + 1 : (freed + 1) / 2;
    room = fb_min(room, fb_excess(cache->size / 2U, loaded.count));
    hold(cache, loaded, loaded.count + fb_max(room, cache->size != 0), spare);
    cache->spare = spare.count != 0 ? spare.head : NO_SWAP;
}

FB_INLINE bool store(fb_depot *depot, fb_chain *chain) {
    if (chain->count != 0 && !fb_growing_store(depot, home(), *chain)) {
        return false;
    }
    *chain = FB_NO_CHAIN;
    return true;
}

void fb_cache_give(fb_cache *cache, fb_depot *depot, fb_link cell, size_t *budget) {
    if (FB_UNLIKELY(fb_cache_hold(cache, cell))) {
        return;
    }
    size_t limit = miss(cache, depot);
    if (FB_UNLIKELY(limit == 0)) {
        fb_cache_count(cache, false);
        fb_growing_give_one(depot, home(), cell, budget);
        return;
    }
    drop_batch(cache, depot, budget);
    fb_chain loaded = fb_cache_take_loaded(cache);
    fb_chain spare = take_spare(cache);
    bool fits = !fb_growing_drains(depot, home());
    if (fits && (loaded.count >= limit || spare.count + limit > cache->size)) {
        fits = store(depot, &spare);
        if (fits && loaded.count + limit <= cache->size) {
            spare = loaded;
            loaded = FB_NO_CHAIN;
        }
        fits = fits && store(depot, &loaded);
    }
    if (FB_LIKELY(fits)) {
        hold(cache, loaded, limit, spare);
    } else {
        drain(cache, depot, loaded, spare, budget, true);
    }
    bool pushed = fb_cache_push(cache, NULL, cell, false);
    FB_ASSERT(pushed);
    (void)pushed;
}

/* ---- Giving up what it holds ---- */

bool fb_cache_drain(fb_cache *cache, fb_depot *depot, size_t *budget) {
    drop_batch(cache, depot, budget);
    fb_chain loaded = fb_cache_take_loaded(cache);
    drain(cache, depot, loaded, take_spare(cache), budget, false);
    return *budget > FB_STALE_COST;
}

void fb_cache_flush_growing(fb_cache *cache, fb_depot *depot) {
    size_t budget = SIZE_MAX;
    drop_batch(cache, depot, &budget);
    fb_chain both[] = {take_spare(cache), fb_cache_take_loaded(cache)};
    for (size_t i = 0; i < 2; i++) {
        if (fb_growing_drains(depot, home()) || !store(depot, &both[i])) {
            fb_slab_return(depot, home(), &both[i], &budget, false);
        }
    }
    hold(cache, FB_NO_CHAIN, 0, FB_NO_CHAIN);
}

void fb_cache_close_growing(fb_cache *cache, fb_depot *depot) {
    fb_cache_flush_growing(cache, depot);
    cache->mark = 0;
    if (fb_growth_is_mapped(fb_get(depot->growth))) {
        fb_tally *tally = &fb_thread_record()->tally;
        tally->spent = fb_excess(tally->spent, cache->size * fb_get(depot->layout.stride));
    }
}

void fb_cache_move(fb_cache *to, fb_cache *from, fb_depot *depot) {
    drop_batch(from, depot, &(size_t){0});
    size_t limit = fb_get(from->limit);
    fb_chain loaded = fb_cache_take_loaded(from);
    to->mark = from->mark;
    to->step = from->step;
    to->size = from->size;
    hold(to, loaded, limit, take_spare(from));
    from->mark = 0;
    hold(from, FB_NO_CHAIN, 0, FB_NO_CHAIN);
}
