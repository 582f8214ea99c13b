#include "pool/trim.h"
#include "depot/growing.h"
#include "heap/idle.h"
#include "pool/pool.h"
#include "pool/registry.h"

#include <fbmt/malloc.h>

typedef struct sweep {
    fb_shedding how;
    size_t returned; /* bytes */
} sweep;

static void sweep_pools(fb_group *group, sweep *state) {
    for (size_t i = 0; i < fb_get(group->count); i++) {
        fb_pool *pool = fb_get(group->pools) + i;
        if (!fb_pool_is_open(pool) || !fb_depot_grows(&pool->depot)) {
            continue;
        }
        if (state->how == FB_SHED_AGED) {
            fb_growing_age(&pool->depot);
        } else {
            fb_cache *cache = FB_HOSTED ? fb_pool_own_cache(pool) : NULL;
            if (cache != NULL) {
                fb_cache_flush(cache, &pool->depot);
            }
            fb_growing_forget(fb_get(pool->depot.growth));
        }
        fb_growing_release(&pool->depot, SIZE_MAX);
        state->returned += fb_slab_shed(&pool->depot, state->how);
    }
}

/* What a decay has moved from the pools to their heap has lain idle long enough. */
static void sweep_heap(fb_heap *heap, size_t dirty_before, sweep *state) {
    state->returned += state->how == FB_SHED_AGED
                           ? fb_idle_decay(heap, fb_excess(fb_heap_dirty(heap), dirty_before))
                           : fb_idle_trim(heap);
}

static void sweep_group(fb_group *group, void *state) {
    fb_heap *heap = fb_group_heap(group);
    size_t dirty = heap != NULL ? fb_heap_dirty(heap) : 0;
    sweep_pools(group, state);
    if (heap != NULL && fb_heap_is_mapped(heap) && heap != &fb_shared_heap) {
        sweep_heap(heap, dirty, state);
    }
}

static size_t sweep_all(fb_shedding how) {
    sweep state = {how, 0};
    size_t dirty = FB_HOSTED ? fb_heap_dirty(&fb_shared_heap) : 0;
    fb_registry_visit_in(FB_REACH_OURS, sweep_group, &state);
    if (FB_HOSTED) {
        sweep_heap(&fb_shared_heap, dirty, &state);
    }
    return state.returned;
}

void fb_trim_for(fb_group *group) {
    if (fb_heap_is_mapped(fb_group_heap(group))) {
        sweep_all(FB_SHED_WHOLE);
    } else {
        sweep_pools(group, &(sweep){FB_SHED_WHOLE, 0});
    }
}

FB_NOINLINE size_t fb_trim(void) {
    if (FB_HOSTED) {
        fb_thread_flush_in(FB_REACH_OURS);
    }
    return sweep_all(FB_SHED_PAGES);
}

size_t fb_decay(void) {
    return FB_HOSTED ? sweep_all(FB_SHED_AGED) : 0;
}
