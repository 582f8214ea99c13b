#include "pool/allowance.h"
#include "depot/growing.h"

/* Widened magazines come on top of this. */
#define ALLOWANCE (4 * FB_MIB - 2 * FB_WIDENING - 1)

/* Without a cache, a big block still goes to a stack, where a small one must go to its slab. So
 * classes of big blocks leave this much to the others, and give way to them. */
#define HEADROOM (256 * FB_KIB)

#define CALLS_A_STEP 8 /* of big blocks: it spaces the looks that tell whether a cache is idle */
#define PIECE 10       /* a budget for fb_slab_return */

static size_t cost_of(const fb_pool *pool) {
    return 2 * fb_get(pool->depot.limit) * fb_get(pool->depot.layout.stride);
}

static bool is_big(const fb_pool *pool) {
    return fb_get(pool->depot.layout.stride) >= FB_BYTES_A_NODE;
}

void fb_allowance_close(fb_pool *pool, fb_cache *cache) {
    fb_cache_close(cache, &pool->depot);
    fb_thread_record()->allowed -= cost_of(pool);
}

/* A hand goes round the thread's caches. It stays at one that has had no call since the last round,
 * or that must give way, and empties it a piece at a time. */
static FB_NOINLINE void step(const fb_pool *wanted) {
    fb_record *record = fb_thread_record();
    size_t hand = record->hand;
    fb_cache *cache = &record->caches[hand];
    fb_pool *pool = fb_get(fb_get(wanted->group)->pools) + hand;
    uint16_t calls = (uint16_t)(fb_get(cache->taken) + fb_cache_frees(cache));
    if (fb_cache_is_open(cache) &&
        (calls == record->calls_seen[hand] || (is_big(pool) && !is_big(wanted)))) {
        if (fb_cache_shed(cache, &pool->depot, PIECE)) {
            return;
        }
        fb_allowance_close(pool, cache);
    }
    record->calls_seen[hand] = calls;
    record->hand = hand + 1 < FB_RECORD_CACHES ? hand + 1 : 0;
}

bool fb_allowance_open(fb_pool *pool, fb_cache *cache) {
    fb_record *record = fb_thread_record();
    size_t allowed = record->allowed + cost_of(pool);
    if (allowed + (is_big(pool) ? HEADROOM : 0) <= ALLOWANCE) {
        record->allowed = allowed;
        fb_cache_open(cache, &pool->depot);
        return true;
    }
    if (!is_big(pool) || ++record->refusals % CALLS_A_STEP == 0) {
        step(pool);
    }
    return false;
}

/* The shared heap serves one xalloc, the built-in one. */
static bool visit_large_caches(const fb_group *group, bool release) {
    bool holds = false;
    bool built_in = fb_get(group->stock) == &fb_shared_stock && fb_group_is_xalloc(group);
    for (size_t i = 0; built_in && i < FB_RECORD_CACHES; i++) {
        fb_cache *cache = &fb_this_thread.caches[i];
        fb_pool *pool = fb_get(group->pools) + i;
        if ((cache->head != 0 || cache->spare != 0) && fb_get(fb_get(pool->depot.growth)->large)) {
            holds = true;
            if (release) {
                fb_cache_release(cache, &pool->depot, SIZE_MAX);
            }
        }
    }
    return holds;
}

bool fb_allowance_holds_large(const fb_group *group) {
    return visit_large_caches(group, false);
}

void fb_allowance_release_large(const fb_group *group) {
    visit_large_caches(group, true);
}
