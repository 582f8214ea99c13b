/* Between the blocks of a pool that has no headers, and their cells. */
#ifndef FB_POOL_ENTRY_H
#define FB_POOL_ENTRY_H

#include "depot/slab.h"
#include "pool/pool.h"

/* The pool behind a handle, or NULL for a static one that cannot be set up. */
FB_INLINE fb_pool *fb_public_pool(const fb_pool *handle) {
    fb_status ignored;
    fb_pool *pool = fb_handle_state(handle);
    return FB_LIKELY(pool != NULL) ? pool : fb_pool_resolve(handle, &ignored);
}

/* Whether a pool without headers is bounded. The calls below take that as a constant. */
FB_INLINE bool fb_entry_is_numbered(const fb_pool *pool) {
    return FB_LIKELY(fb_get(pool->depot.layout.origin_mask) == 0);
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
    return (fb_to_block){numbered ? 0 : fb_get(layout->origin_mask), fb_get(layout->blocks),
                         numbered ? 0 : fb_get(layout->cells), fb_get(layout->stride)};
}

FB_INLINE fb_to_link fb_entry_to_link(const fb_pool *pool, bool numbered) {
    const fb_layout *layout = &pool->depot.layout;
    return (fb_to_link){numbered ? 0 : fb_get(layout->origin_mask),
                        fb_get(layout->blocks),
                        numbered ? 0 : fb_get(layout->cells),
                        fb_get(layout->inverse),
                        fb_get(layout->twos),
                        fb_get(layout->count)};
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

/* Taking and giving a block, by any way. A public pool without caches is bounded, and goes straight
 * to its one stack. */
FB_INLINE fb_link fb_entry_take(fb_pool *pool) {
    return fb_pool_has_caches(pool) ? fb_pool_take(pool) : fb_pool_take_plain(pool, false);
}

void fb_entry_give_slowly(fb_pool *pool, fb_link link);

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
    if (fb_depot_is_watched(&pool->depot)) {
        fb_tool_lend(fb_get(pool->group), block, fb_get(pool->size));
    }
    return block;
}

FB_INLINE void fb_entry_reclaim(const fb_pool *pool, void *block) {
    if (FB_BUILT_WITH_TSAN || fb_depot_is_watched(&pool->depot)) {
        fb_tool_reclaim(fb_get(pool->group), block, fb_get(pool->depot.layout.stride));
    }
}

/* Reports a block that is not out from this pool, unless it is NULL. */
FB_COLD void fb_entry_refuse(const fb_pool *handle, const void *block);

#endif
