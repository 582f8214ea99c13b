/* The general paths of every pool: through the thread's cache if it has one, else to the depot. */
#include "pool/pool.h"
#include "pool/decay.h"
#include "pool/growing.h"
#include "pool/trim.h"

/* ---- Cut from a region ---- */

static FB_NOINLINE fb_link cut_anew(fb_pool *pool) {
    const fb_cutter of = fb_pool_cutter(pool);
    return fb_cut_take(&of);
}

static FB_NOINLINE fb_link take_cut(fb_pool *pool) {
    fb_link cell = fb_cuts_pop(&pool->cuts);
    if (FB_LIKELY(cell != 0) || (cell = cut_anew(pool)) != 0) {
        fb_header_set_mark((char *)cell, fb_get(pool->depot.layout.mark) + FB_CUT_MARK);
    }
    return cell;
}

static FB_NOINLINE void return_cut(fb_pool *pool, fb_link cell) {
    const fb_cutter of = fb_pool_cutter(pool);
    fb_cut_return(&of, cell);
}

void fb_pool_give_cut(fb_pool *pool, fb_link cell) {
    if (!fb_cuts_push(&pool->cuts, fb_get(fb_get(pool->group)->region),
                      fb_get(pool->depot.layout.stride), cell)) {
        return_cut(pool, cell);
    }
}

/* ---- Growing ---- */

static FB_NOINLINE fb_link take_one(fb_pool *pool, size_t budget) {
    fb_link link = fb_growing_take_one(&pool->depot, fb_this_thread.serial, &budget);
    if (link != 0) {
        fb_header_set_mark((char *)link, fb_cell_mark(&pool->depot.layout));
        fb_rmw(add, &pool->allocations, 1, relaxed);
    }
    return link;
}

/* Only a call that would otherwise fail frees all that is idle. */
static FB_COLD fb_link take_at_any_cost(fb_pool *pool) {
    fb_link cell = 0;
    for (unsigned round = 0; cell == 0 && fb_trim_for(fb_get(pool->group), &round);) {
        cell = take_one(pool, SIZE_MAX);
        cell = cell == 0 && fb_pool_cuts(pool) ? take_cut(pool) : cell;
    }
    return cell;
}

/* A class that has yet to make a slab serves its first calls from its xalloc's region, if any. */
FB_INLINE fb_link take_early(fb_pool *pool) {
    const fb_growth *growth = fb_get(pool->depot.growth);
    return fb_pool_cuts(pool) && fb_get(growth->highest) == 0 &&
                   fb_get(pool->allocations) + fb_get(pool->cuts.reused) < FB_FIRST_CALLS
               ? take_cut(pool)
               : 0;
}

FB_NOINLINE fb_link fb_pool_refill(fb_pool *pool, fb_cache *cache) {
    size_t budget = FB_CALL_BUDGET;
    fb_link cell = fb_cache_refill(cache, &pool->depot, &budget);
    if (budget == 0) { /* as after a new slab */
        fb_decay_notice(fb_get(fb_get(pool->group)->heap));
    }
    fb_evict_if_due(budget);
    return FB_LIKELY(cell != 0) ? cell : take_at_any_cost(pool);
}

FB_NOINLINE void fb_pool_give_slowly(fb_pool *pool, fb_link cell, fb_cache *cache) {
    size_t budget = FB_CALL_BUDGET;
    fb_cache_give_slowly(cache, &pool->depot, cell, &budget);
    fb_evict_if_due(budget);
}

static FB_NOINLINE fb_link take_growing(fb_pool *pool, fb_cache *cache) {
    FB_ONE_CALL;
    fb_link early = cache == NULL ? take_early(pool) : 0;
    if (early != 0) {
        return early;
    }
    if (cache == NULL && (cache = fb_pool_cache(pool, FB_TO_TAKE)) == NULL) {
        fb_link cell = take_one(pool, FB_CALL_BUDGET);
        return cell != 0 ? cell : take_at_any_cost(pool);
    }
    fb_link cell = fb_cache_take_held(cache);
    return cell != 0 ? cell : fb_pool_take_missing(pool, cache);
}

static FB_NOINLINE void give_growing(fb_pool *pool, fb_link link, fb_cache *cache) {
    if (cache == NULL && (cache = fb_pool_cache(pool, FB_TO_GIVE)) == NULL) {
        fb_rmw(add, &pool->frees, 1, relaxed);
        fb_growing_give_one(&pool->depot, fb_this_thread.serial, link, &(size_t){FB_CALL_BUDGET});
    } else if (!fb_cache_hold(cache, link)) {
        fb_pool_give_missing(pool, link, cache);
    }
}

/* ---- Bounded ---- */

FB_NOINLINE fb_link fb_pool_take_as_guest(fb_pool *pool) {
    fb_link cell = fb_bounded_take_one(&pool->depot);
    if (cell != 0) {
        fb_header_set_mark((char *)cell, fb_cell_mark(&pool->depot.layout));
        fb_rmw(add, &pool->allocations, 1, relaxed);
    }
    return cell;
}

static FB_NOINLINE fb_link take_bounded(fb_pool *pool, fb_cache *cache) {
    return fb_pool_take_bounded(pool, cache, FB_SPREADS);
}

static FB_NOINLINE void give_bounded(fb_pool *pool, fb_link cell, fb_cache *cache) {
    fb_depot *depot = &pool->depot;
    if (cache == NULL && (cache = fb_pool_join(pool, FB_TO_GIVE)) == NULL) {
        fb_rmw(add, &pool->frees, 1, relaxed);
        fb_bounded_give(depot, NULL, (fb_chain){cell, 1, fb_cell_number(depot, cell)});
        return;
    }
    if (fb_get(cache->room) == 0) {
        fb_cache_unload(cache, depot);
    }
    fb_cache_note_tail(cache, depot, cell);
    fb_cache_push(cache, cell);
}

/* ---- A class with no magazines ---- */

FB_INLINE fb_link take_plain_of(fb_pool *pool, size_t count) {
    const fb_layout *layout = &pool->depot.layout;
    size_t stride = fb_get(layout->stride);
    fb_link cell = fb_plain_take(fb_pool_plain(pool), count, stride, stride, false, FB_SPREADS);
    if (cell != 0) {
        fb_header_set_mark((char *)cell, fb_get(layout->mark));
    }
    return cell;
}

static FB_NOINLINE fb_link take_plain_or_fresh(fb_pool *pool) {
    return take_plain_of(pool, fb_get(pool->depot.layout.count));
}

/* The first try leaves out the fresh blocks, so that it need not prepare for their charge. */
static FB_NOINLINE fb_link take_plain(fb_pool *pool) {
    fb_link cell = take_plain_of(pool, 0);
    return cell != 0 ? cell : take_plain_or_fresh(pool);
}

static FB_NOINLINE void give_plain(fb_pool *pool, fb_link cell) {
    fb_plain_give(fb_pool_plain(pool), cell, fb_cell_number(&pool->depot, cell), false);
}

/* ---- Any ---- */

FB_NOINLINE fb_link fb_pool_take_by(fb_pool *pool, fb_cache *cache) {
    return fb_depot_grows(&pool->depot)  ? take_growing(pool, cache)
           : fb_pool_has_caches(pool)    ? take_bounded(pool, cache)
           : fb_get(pool->capacity) != 0 ? take_plain(pool)
                                         : take_cut(pool);
}

FB_NOINLINE void fb_pool_give(fb_pool *pool, fb_link link, fb_cache *cache) {
    if (fb_depot_grows(&pool->depot)) {
        give_growing(pool, link, cache);
    } else if (fb_pool_has_caches(pool)) {
        give_bounded(pool, link, cache);
    } else {
        give_plain(pool, link);
    }
}
