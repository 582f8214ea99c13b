/* Between a public pool's blocks and their cells. */
#ifndef FB_POOL_NARROW_H
#define FB_POOL_NARROW_H

#include "depot/slab.h"
#include "pool/pool.h"

/* The pool behind a handle, or NULL for a static one that cannot be set up. */
FB_INLINE fb_pool *fb_narrow_pool(const fb_pool *handle) {
    fb_status ignored;
    fb_pool *pool = fb_handle_state(handle);
    return FB_LIKELY(pool != NULL) ? pool : fb_pool_resolve(handle, &ignored);
}

/* Whether any address is in a slab of the pool, which a bounded one takes for granted. */
FB_INLINE bool fb_narrow_origin(const fb_pool *pool, const void *address, uintptr_t *origin) {
    uintptr_t mask = FB_HOSTED ? fb_get(pool->depot.layout.origin_mask) : 0;
    *origin = (uintptr_t)address & mask;
    return mask == 0 || FB_LIKELY(fb_slab_holds(&pool->depot, address));
}

/* Whether one of the pool's blocks starts at an address, which is not touched; and its cell. */
FB_INLINE bool fb_narrow_cell_of(const fb_pool *pool, const void *block, char **cell) {
    const fb_layout *layout = &pool->depot.layout;
    uintptr_t origin;
    if (!fb_narrow_origin(pool, block, &origin)) {
        return false;
    }
    size_t index = fb_block_index(layout, (uintptr_t)block - origin);
    *cell = fb_cell_at(layout, origin, index, false);
    return FB_LIKELY(index < fb_get(layout->count));
}

/* The general paths. Without an OS a pool is bounded and has no seats, so firmware that uses only
 * pools links none of the rest. */
FB_INLINE char *fb_narrow_take(fb_pool *pool) {
    if (FB_HOSTED) {
        return fb_pool_take(pool);
    }
    char *cell = fb_bounded_take_narrow(&pool->depot);
    if (cell != NULL) {
        fb_cell_set_out(cell, 0, false);
        fb_rmw(add, &pool->allocations, 1, relaxed);
    }
    return cell;
}

FB_INLINE void fb_narrow_give(fb_pool *pool, char *cell) {
    if (FB_HOSTED) {
        fb_pool_give(pool, cell);
    } else {
        fb_rmw(add, &pool->frees, 1, relaxed);
        fb_bounded_give_narrow(&pool->depot, cell);
    }
}

FB_INLINE void *fb_narrow_lend(const fb_pool *pool, const char *cell) {
    char *block = fb_narrow_block(&pool->depot.layout, cell);
    if (fb_depot_is_watched(&pool->depot)) {
        fb_tool_lend(fb_get(pool->group), block, fb_get(pool->size));
    }
    return block;
}

FB_INLINE void fb_narrow_reclaim(const fb_pool *pool, void *block) {
    if (fb_depot_is_watched(&pool->depot)) {
        fb_tool_reclaim(fb_get(pool->group), block, fb_get(pool->depot.layout.stride));
    }
}

/* Reports a block that is not out from this pool, unless it is NULL. */
FB_COLD void fb_narrow_refuse(const fb_pool *handle, const void *block);

#endif
