#include "pool/trim.h"
#include "depot/growing.h"
#include "heap/idle.h"
#include "heap/parked.h"
#include "pool/pool.h"

#include <fbmt/malloc.h>

typedef struct sweep {
    fb_shedding how;
    bool purges;     /* the heaps, as well */
    size_t returned; /* bytes */
} sweep;

/* A decay leaves the thread's cache alone, and all of a class that was reserved. */
static void sweep_pool(fb_pool *pool, sweep *state) {
    bool decays = state->how == FB_SHED_AGED;
    if (fb_pool_is_open(pool) && !decays && fb_pool_cuts(pool)) {
        const fb_cutter of = fb_pool_cutter(pool);
        fb_cut_gather(&of);
    }
    if (!fb_pool_is_open(pool) || !fb_depot_grows(&pool->depot)) {
        return;
    }
    fb_cache *cache = !decays ? fb_pool_own_cache(pool) : NULL;
    if (cache != NULL) {
        fb_cache_flush_growing(cache, &pool->depot);
    }
    bool spares = decays || (state->how == FB_SHED_PAGES && fb_get(fb_has_real_time_threads));
    if (!spares || fb_get(fb_get(pool->depot.growth)->reserved) == 0) {
        fb_growing_flush(&pool->depot, !decays);
    }
    state->returned += fb_slab_shed(&pool->depot, state->how);
}

static void sweep_pools(fb_group *group, sweep *state) {
    for (size_t i = 0; i < fb_get(group->count); i++) {
        sweep_pool(fb_get(group->pools) + i, state);
    }
}

/* What a decay moves to the heap goes to the OS in the next, unless it is taken meanwhile. */
static void sweep_heap(fb_heap *heap, sweep *state) {
    if (state->purges) {
        state->returned += state->how == FB_SHED_AGED ? fb_idle_decay(heap) : fb_idle_trim(heap);
    } else {
        fb_parked_release(heap, SIZE_MAX);
    }
}

static void sweep_group(fb_group *group, void *state) {
    fb_heap *heap = fb_get(group->heap);
    sweep_pools(group, state);
    if (heap != NULL && heap != &fb_shared_heap) {
        sweep_heap(heap, state);
    }
}

static size_t sweep_all(fb_shedding how, bool purges) {
    sweep state = {how, purges, 0};
    fb_registry_visit(FB_REACH_OURS, sweep_group, &state);
    sweep_heap(&fb_shared_heap, &state);
    fb_thread_trim();
    if (how != FB_SHED_AGED) {
        fb_nodes_gather();
    }
    return state.returned;
}

bool fb_trim_for(fb_group *group, unsigned *round) {
    unsigned done = (*round)++;
    bool on_os = group == NULL || fb_get(group->heap) != NULL;
    bool at_limit = on_os && group != NULL && fb_account_refused(&group->account);
    if (on_os && !at_limit && fb_is_real_time()) {
        return done == 0;
    }
    if (on_os && !at_limit && done < FB_NO_MORE_TRIMS) {
        sweep_all(FB_SHED_WHOLE, done != 0);
    } else if (done == 0 && group != NULL && (at_limit || fb_get(group->region) != NULL)) {
        sweep_pools(group, &(sweep){FB_SHED_WHOLE, false, 0});
    } else {
        return false;
    }
    return true;
}

FB_NOINLINE size_t fb_trim(void) {
    fb_thread_flush_in(FB_REACH_OURS);
    return sweep_all(FB_SHED_PAGES, true);
}

void fb_trim_pool(fb_pool *pool) {
    sweep_pool(pool, &(sweep){FB_SHED_PAGES, false, 0});
}

size_t fb_decay(void) {
    return sweep_all(FB_SHED_AGED, true);
}
