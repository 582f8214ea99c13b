#include "pool/evict.h"
#include "pool/registry.h"

/* A prime, so that no regular pattern of calls passes for none. */
#define CALLS_MODULUS 65521

typedef struct eviction {
    size_t budget;
    bool unfinished; /* the round must stay at this group */
} eviction;

FB_INLINE fb_cache *growing_cache(const fb_group *group, size_t index) {
    fb_cache *cache = fb_group_own_cache(group, index);
    return cache != NULL && fb_depot_grows(&fb_get(group->pools)[index].depot) ? cache : NULL;
}

/* False if there is more to do for this pool. */
static bool look_at(const fb_group *group, fb_tally *tally, size_t *budget) {
    fb_pool *pool = fb_get(group->pools) + tally->pool;
    fb_depot *depot = &pool->depot;
    fb_cache *cache = growing_cache(group, tally->pool);
    *budget -= cache != NULL ? FB_LOOK_COST + 2U : 2U;
    if (cache == NULL) {
        return true;
    }
    uint16_t calls =
        (uint16_t)((fb_get(cache->taken) + fb_cache_frees(cache, true)) % CALLS_MODULUS);
    if (calls != cache->calls_seen || fb_get(fb_get(depot->growth)->reserved) != 0) {
        cache->calls_seen = calls;
        tally->counted += cache->size * fb_get(depot->layout.stride);
        return true;
    }
    /* Only once, so that another thread of the stripe can stop it by asking for a block. */
    if (!tally->evicting) {
        fb_growing_start_draining(depot, fb_this_thread.serial);
    }
    tally->evicting = true;
    if (!fb_cache_drain(cache, depot, budget)) {
        return false;
    }
    *budget = 0;
    fb_pool_leave(pool, cache, false);
    return true;
}

static void look_in(fb_group *group, void *context) {
    eviction *it = context;
    fb_tally *tally = &fb_thread_record()->tally;
    for (; tally->pool < fb_get(group->count); tally->pool++, tally->evicting = false) {
        if (it->budget <= FB_STALE_COST + 2 * FB_LOOK_COST || !look_at(group, tally, &it->budget)) {
            it->unfinished = true;
            return;
        }
    }
}

void fb_evict_step(size_t budget) {
    fb_record *record = fb_thread_record();
    fb_tally *tally = &record->tally;
    eviction it = {budget, false};
    for (size_t slots = fb_registry_size(); tally->slot < slots; tally->slot++, tally->pool = 0) {
        if (it.budget == 0) {
            return;
        }
        it.budget = fb_excess(it.budget, 2);
        if (record->marks[(tally->slot + 1) % FB_RECORD_MARKS]) {
            fb_registry_visit_slot(FB_REACH_MAPPED, tally->slot + 1, look_in, &it);
            if (it.unfinished) {
                return;
            }
            it.budget = fb_excess(it.budget, FB_STALE_COST);
        }
    }
    /* Caches of pools that were destroyed have dropped out of the count. */
    *tally = (fb_tally){.spent = fb_min(tally->spent, tally->counted)};
}

void fb_evict_leftovers(const fb_group *group) {
    for (size_t i = 0; i < fb_get(group->count); i++) {
        fb_pool *pool = fb_get(group->pools) + i;
        fb_depot *depot = &pool->depot;
        fb_cache *cache = growing_cache(group, i);
        if (cache != NULL && fb_get(fb_get(depot->growth)->reserved) == 0 &&
            (fb_get(fb_get(depot->growth)->large) ||
             fb_growing_drains(depot, fb_this_thread.serial))) {
            fb_cache_drain(cache, depot, &(size_t){fb_growing_whole_budget(depot)});
        }
    }
}
