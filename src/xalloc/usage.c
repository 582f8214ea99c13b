/* The calls on all of an xalloc's classes at once: its limit, its bytes, and a thread's magazines.
 */
#include "pool/stats.h"
#include "xalloc/default.h"

/* NULL for a static one that cannot be set up. */
static fb_xalloc *state_of(const fb_xalloc *handle) {
    FB_SET_UP_CALL;
    fb_status status;
    if (handle != NULL) {
        return fb_xalloc_resolve(handle, &status);
    }
    fb_malloc_follow_survey(); /* so that FBMT_LIMIT comes first */
    return &fb_built_in;
}

size_t fb_xalloc_set_limit(fb_xalloc *xalloc, size_t bytes) {
    xalloc = state_of(xalloc);
    return xalloc != NULL ? fb_exchange(&xalloc->group.account.limit, bytes, seq_cst) : 0;
}

/* The account's peak counts the magazines of that moment, and the sum of the classes' peaks counts
 * moments that differ. Neither falls short, so the lesser is the better. */
void fb_xalloc_usage(const fb_xalloc *xalloc, fb_usage *usage) {
    fb_tool_wrote(usage, sizeof *usage);
    *usage = (fb_usage){0, 0, 0};
    xalloc = state_of(xalloc);
    if (xalloc == NULL ||
        (fb_is_built_in(xalloc) && fb_handle_state((void *)&fb_built_in_handle) == NULL)) {
        return;
    }
    const fb_group *group = &xalloc->group;
    const fb_heap *heap = fb_get(group->heap);
    const fb_region *region = fb_get(group->region);
    size_t in_use = fb_get(xalloc->large.bytes.charged);
    size_t peaks = fb_account_peak(&xalloc->large.bytes);
    size_t size = heap != NULL ? in_use + fb_heap_dirty(heap) : 0;
    size += region != NULL ? fb_region_size(region) : 0;
    for (size_t i = 0; i < fb_get(group->count); i++) {
        const fb_pool *pool = fb_get(group->pools) + i;
        /* Borrowed blocks count by their own sizes, with the large ones. */
        if (fb_pool_is_open(pool) && !(FB_BORROWS && fb_depot_grows(&pool->depot))) {
            const fb_growth *growth = fb_get(pool->depot.growth);
            fb_stats stats;
            fb_pool_measure(pool, &stats);
            in_use += stats.in_use * stats.block_size;
            peaks = fb_sum(peaks, stats.peak * stats.block_size);
            size += fb_get(pool->depot.layout.stride) *
                    (growth != NULL ? fb_get(growth->created) : fb_get(pool->depot.layout.count));
        }
    }
    size_t peak = fb_account_peak(&group->account);
    in_use = fb_min(in_use, peak); /* a sum over moving counters can be too high */
    *usage = (fb_usage){fb_max(size, in_use), in_use, fb_clamp(peaks, in_use, peak)};
}

/* A thread that is attached has room for the magazines of every built-in class. */
bool fb_xalloc_attach(fb_xalloc *xalloc) {
    FB_SET_UP_CALL;
    if (xalloc == NULL) {
        return fb_thread_is_attached() || fb_thread_init() == FB_OK;
    }
    xalloc = state_of(xalloc);
    bool everywhere = xalloc != NULL;
    for (size_t i = 0; xalloc != NULL && i < fb_get(xalloc->group.count); i++) {
        everywhere &= fb_pool_cache(fb_get(xalloc->group.pools) + i, FB_ON_REQUEST) != NULL;
    }
    return everywhere;
}
