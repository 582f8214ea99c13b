/*
 * The built-in xalloc, behind fb_malloc. It is an xalloc like any other, except that its pools lie
 * in one static array, its caches lie in the threads' records, and each class is set up at its own
 * first use. Threads that race to set something up all write the same values, so none waits.
 */
#ifndef FB_XALLOC_BUILT_IN_H
#define FB_XALLOC_BUILT_IN_H

#include "xalloc/xalloc.h"

FB_INTERNAL fb_xalloc fb_built_in;
FB_INTERNAL fb_pool fb_built_in_pools[FB_BUILT_IN_CLASSES];

/* NULL until the xalloc is set up: see fb_handle_state. */
FB_INTERNAL _Atomic(void *) fb_built_in_handle;

/* Sets up the xalloc, with none of its classes; and then one class. */
FB_COLD void fb_built_in_open(void);
FB_COLD void fb_built_in_open_class(size_t index);

FB_INLINE fb_pool *fb_built_in_class(size_t index) {
    if (FB_UNLIKELY(!fb_pool_is_open(&fb_built_in_pools[index]))) {
        fb_built_in_open_class(index);
    }
    return &fb_built_in_pools[index];
}

FB_INLINE bool fb_is_built_in(const fb_xalloc *xalloc) {
    return xalloc == &fb_built_in;
}

/* The smallest class with headers that holds `size`, in any xalloc, set up if need be; or NULL.
 * Large classes count only if `large` says so. */
FB_INLINE fb_pool *fb_xalloc_open_class(const fb_xalloc *xalloc, size_t size, bool large) {
    if (!fb_is_built_in(xalloc)) {
        return fb_xalloc_class(xalloc, size);
    }
    return size <= (large ? FB_LARGEST_HEADED : FB_LARGEST_DEFAULT)
               ? fb_built_in_class(fb_headed_class(size))
               : NULL;
}

/* The aligned class that has a slab at any address, or NULL. */
FB_INLINE fb_pool *fb_aligned_class_at(const void *address) {
    uintptr_t pool = (uintptr_t)fb_map_owner(address) - offsetof(fb_pool, depot);
    return pool - (uintptr_t)fb_built_in_pools < sizeof fb_built_in_pools ? (fb_pool *)pool : NULL;
}

/* Between an aligned class's cells and its blocks, as in entry/entry.h. Its stride is a multiple of
 * a cell's size, which saves a step. */
FB_INLINE char *fb_class_block_apart(const fb_pool *pool, fb_link cell) {
    const fb_layout *layout = &pool->depot.layout;
    uintptr_t origin = cell & fb_get(layout->origin_mask);
    cell = (origin + fb_get(layout->cells) - cell) * (fb_get(layout->stride) / FB_HEADER);
    return (char *)(origin + fb_get(layout->blocks) + cell);
}

FB_INLINE bool fb_class_cell_apart(const fb_pool *pool, const void *block, fb_link *cell) {
    const fb_layout *layout = &pool->depot.layout;
    uintptr_t origin = (uintptr_t)block & fb_get(layout->origin_mask);
    size_t index = fb_block_index(layout, (uintptr_t)block - origin);
    *cell = origin - index * FB_HEADER;
    if (FB_UNLIKELY(index >= fb_get(layout->count))) {
        return false;
    }
    *cell += fb_get(layout->cells);
    return true;
}

/* The block of a cell, in any class. */
FB_INLINE char *fb_class_block(const fb_pool *pool, fb_link cell) {
    return fb_uses_headers(&pool->depot.layout) ? (char *)cell + FB_HEADER
                                                : fb_class_block_apart(pool, cell);
}

#endif
