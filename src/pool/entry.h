/*
 * Between a public pool's blocks and their cells. With no OS such a pool is bounded and has no
 * magazines, and `pool` below is its descriptor: see lean/pool.h. The first few definitions here
 * find each field in either place, so that the public calls need not know.
 */
#ifndef FB_POOL_ENTRY_H
#define FB_POOL_ENTRY_H

#include "depot/slab.h"
#include "lean/pool.h"
#include "pool/pool.h"
#include "port/fault.h"

/* A `field` of an fb_pool, or its like in a descriptor's configuration or in an fb_lean_pool. */
#define FB_SETTING(pool, field, like)                                                              \
    (FB_HOSTED ? fb_get((pool)->field) : (uintptr_t)fb_descriptor_config(pool)->like)
#define FB_STATE(pool, field, like) (*(FB_HOSTED ? &(pool)->field : &fb_lean_pool_of(pool)->like))

#define FB_SIZE_OF(pool) FB_SETTING(pool, size, block_size)
#define FB_COUNT_OF(pool) FB_SETTING(pool, depot.layout.count, capacity)
#define FB_LAYOUT_OF(pool, field) fb_get(FB_STATE(pool, depot.layout.field, field))

FB_INLINE const char *fb_entry_name(const fb_pool *pool) {
    return FB_HOSTED ? fb_get(fb_get(pool->group)->name) : fb_descriptor_config(pool)->name;
}

FB_INLINE uintptr_t fb_entry_table(const fb_pool *pool, bool numbered) {
    return FB_HOSTED ? fb_table_of(&pool->depot.layout, numbered)
                     : (uintptr_t)(fb_lean_pool_of(pool) + 1);
}

FB_INLINE fb_plain fb_entry_plain(fb_pool *pool) {
    uintptr_t table = fb_entry_table(pool, true);
    return FB_HOSTED ? fb_pool_plain(pool, table)
                     : fb_lean_plain(&fb_lean_pool_of(pool)->stack, (void *)table);
}

/* The pool behind a handle, or NULL for a static one that is not set up. */
FB_INLINE fb_pool *fb_pool_if_open(const fb_pool *handle) {
    fb_pool *state = fb_handle_state(handle);
    FB_ASSUME(handle != NULL);
    return FB_HOSTED || state == NULL ? state : (fb_pool *)handle;
}

/* The same, but NULL only if it cannot be. */
FB_INLINE fb_pool *fb_public_pool(const fb_pool *handle) {
    fb_status ignored;
    fb_pool *pool = fb_pool_if_open(handle);
    return FB_LIKELY(pool != NULL)     ? pool
           : FB_HOSTED                 ? fb_pool_resolve(handle, &ignored)
           : fb_lean_open_pool(handle) ? (fb_pool *)handle
                                       : NULL;
}

/* Whether a pool without headers is bounded. The calls below take that as a constant. */
FB_INLINE bool fb_entry_is_numbered(const fb_pool *pool) {
    return !FB_HOSTED || FB_LIKELY(fb_get(pool->depot.layout.origin_mask) == 0);
}

/* Plain copies of what a layout says about each direction, which a loop can keep in registers. */
typedef struct fb_to_block {
    uintptr_t mask, blocks, cells, stride;
} fb_to_block;

typedef struct fb_to_link {
    uintptr_t mask, blocks, cells, inverse, twos, count;
} fb_to_link;

FB_INLINE fb_to_block fb_entry_to_block(const fb_pool *pool, bool numbered) {
    const fb_layout *layout = &pool->depot.layout;
    return (fb_to_block){numbered ? 0 : fb_get(layout->origin_mask),
                         FB_SETTING(pool, depot.layout.blocks, blocks),
                         numbered ? 0 : fb_get(layout->cells), FB_LAYOUT_OF(pool, stride)};
}

FB_INLINE fb_to_link fb_entry_to_link(const fb_pool *pool, bool numbered) {
    const fb_layout *layout = &pool->depot.layout;
    return (fb_to_link){numbered ? 0 : fb_get(layout->origin_mask),
                        FB_SETTING(pool, depot.layout.blocks, blocks),
                        numbered ? 0 : fb_get(layout->cells),
                        FB_LAYOUT_OF(pool, inverse),
                        FB_LAYOUT_OF(pool, twos),
                        FB_COUNT_OF(pool)};
}

/* Whether any address is in a slab of the pool, which a bounded one takes for granted. */
FB_INLINE bool fb_entry_holds(const fb_pool *pool, const void *address, bool numbered) {
    return numbered || FB_LIKELY(fb_slab_holds(&pool->depot, address));
}

/* Whether a block would start at an address, if the pool holds it; and its link. */
FB_INLINE bool fb_entry_place(fb_to_link way, const void *block, bool numbered, fb_link *link) {
    uintptr_t origin = (uintptr_t)block & way.mask;
    size_t index = fb_exact_quotient((uintptr_t)block - origin - way.blocks, way.inverse, way.twos);
    *link = numbered ? index + 1 : origin + way.cells - index * FB_HEADER;
    return FB_LIKELY(index < way.count);
}

/* Whether one of the pool's blocks starts at an address, which is not touched; and its link. */
FB_INLINE bool fb_entry_of(const fb_pool *pool, const void *block, bool numbered, fb_link *link) {
    return fb_entry_holds(pool, block, numbered) &&
           fb_entry_place(fb_entry_to_link(pool, numbered), block, numbered, link);
}

/* A public pool without caches is bounded, and goes straight to its one stack. */
FB_INLINE fb_link fb_entry_take_plain(fb_pool *pool) {
    fb_plain stack = fb_entry_plain(pool);
    fb_link number = fb_plain_take(stack, FB_COUNT_OF(pool), 0, 0, false);
    if (number != 0) {
        fb_link_write(stack.cells, number, FB_ENTRY_OUT, true);
    }
    return number;
}

FB_LOCAL FB_SLOW_PATH void fb_entry_give_slowly(fb_pool *pool, fb_link link) {
    if (fb_pool_has_caches(pool)) {
        fb_pool_give(pool, link, NULL);
    } else {
        fb_plain_give(fb_entry_plain(pool), link, (uint32_t)link, false);
    }
}

FB_INLINE void fb_entry_give(fb_pool *pool, fb_link link, bool numbered) {
    fb_cache *cache;
    if (!fb_pool_home(pool, &cache)) {
        fb_entry_give_slowly(pool, link);
    } else if (!fb_cache_push(cache, numbered ? &pool->depot : NULL, link, numbered)) {
        (numbered ? fb_pool_give : fb_pool_give_growing)(pool, link, cache);
    }
}

FB_INLINE char *fb_entry_block(fb_to_block way, fb_link link, bool numbered) {
    uintptr_t origin = link & way.mask;
    size_t index = numbered ? link - 1 : (origin + way.cells - link) / FB_HEADER;
    return (char *)(origin + way.blocks + index * way.stride);
}

FB_INLINE void *fb_entry_lend(const fb_pool *pool, fb_to_block way, fb_link link, bool numbered) {
    char *block = fb_entry_block(way, link, numbered);
    if (FB_HOSTED && fb_depot_is_watched(&pool->depot)) {
        fb_tool_lend(fb_get(pool->group), block, fb_get(pool->size));
    }
    return block;
}

FB_INLINE void fb_entry_reclaim(const fb_pool *pool, void *block) {
    if (FB_HOSTED && (FB_BUILT_WITH_TSAN || fb_depot_is_watched(&pool->depot))) {
        fb_tool_reclaim(fb_get(pool->group), block, fb_get(pool->depot.layout.stride));
    }
}

/* Reports a block that is not out from this pool, unless it is NULL. It is `ours` if one starts
 * there. */
FB_LOCAL FB_COLD_PATH void fb_entry_refuse(const fb_pool *handle, const void *block, bool ours) {
    const fb_pool *pool = FB_HOSTED ? fb_handle_state(handle) : NULL;
    if (block != NULL) {
        fb_report_misuse(ours ? FB_DOUBLE_FREE : FB_FOREIGN_POINTER, block,
                         pool != NULL ? fb_entry_name(pool) : fb_descriptor_config(handle)->name);
    }
}

/* Runs the out-of-memory handler, if this pool uses it. If that gives up, counts a failure. */
FB_LOCAL FB_COLD bool fb_entry_retries(fb_pool *pool, size_t size) {
    if ((FB_SETTING(pool, flags, flags) & FB_NO_OOM_HANDLER) == 0) {
        const char *name = fb_entry_name(pool);
        if (fb_fault_exhausted(name != NULL ? name : "", size)) {
            return true;
        }
    }
    fb_rmw(add, &FB_STATE(pool, failures, stack.failures), 1, relaxed);
    return false;
}

#endif
