/*
 * The public calls on a pool, for every platform, and the way between its blocks and their cells.
 *
 *   calls.c, bulk.c      query.c, find.c      heir.c, for a classic pool's end
 *        +---------------------+-----------------+
 *                           create.c --> pool/pool.h, or with no OS lean/pool.h
 *
 * With no OS such a pool is bounded and has no magazines, and `pool` below is its descriptor. The
 * first few definitions here find each field in either place, so that the calls need not know.
 */
#ifndef FB_ENTRY_ENTRY_H
#define FB_ENTRY_ENTRY_H

#include "depot/slab.h"
#include "lean/pool.h"
#include "pool/borrow.h"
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

/* Whether it has no magazines, and so has entries and numbers in the place of cells and links. */
FB_INLINE bool fb_entry_is_plain(const fb_pool *pool) {
    return !FB_HOSTED || !fb_pool_has_caches(pool);
}

FB_INLINE uintptr_t fb_entry_table(const fb_pool *pool) {
    return FB_HOSTED ? fb_get(pool->depot.layout.cells) : (uintptr_t)(fb_lean_pool_of(pool) + 1);
}

FB_INLINE fb_plain fb_entry_plain(fb_pool *pool) {
    return FB_HOSTED ? fb_pool_plain(pool)
                     : fb_lean_plain(&fb_lean_pool_of(pool)->stack, (void *)fb_entry_table(pool));
}

/* The pool behind a handle, or NULL for a static one that is not set up. */
FB_INLINE fb_pool *fb_pool_if_open(const fb_pool *handle) {
    fb_pool *state = fb_handle_state(handle);
    FB_ASSUME(handle != NULL);
    return FB_HOSTED || state == NULL ? state : (fb_pool *)handle;
}

/* The same, but a static one is set up if need be. NULL, and a status, if it cannot be. */
fb_pool *fb_pool_resolve(const fb_pool *handle, fb_status *status);

/* fb_pool_resolve, for a caller with no use for the status. */
FB_INLINE fb_pool *fb_public_pool(const fb_pool *handle) {
    fb_status ignored;
    fb_pool *pool = fb_pool_if_open(handle);
    return FB_LIKELY(pool != NULL)     ? pool
           : FB_HOSTED                 ? fb_pool_resolve(handle, &ignored)
           : fb_lean_open_pool(handle) ? (fb_pool *)handle
                                       : NULL;
}

FB_INLINE bool fb_entry_grows(const fb_pool *pool) {
    return FB_HOSTED && fb_get(pool->depot.layout.origin_mask) != 0;
}

/* How blocks and links correspond. Callers give it as a constant, where they know it. */
typedef enum fb_naming { FB_BY_NUMBER, FB_BY_TABLE, FB_BY_SLAB, FB_BY_LOAN } fb_naming;

FB_INLINE fb_naming fb_entry_naming(const fb_pool *pool) {
    return fb_entry_is_plain(pool) ? FB_BY_NUMBER
           : !fb_entry_grows(pool) ? FB_BY_TABLE
           : FB_BORROWS            ? FB_BY_LOAN
                                   : FB_BY_SLAB;
}

/* A plain copy of the settings for that, which a loop can keep in registers. These two fill in what
 * each direction needs. */
typedef struct fb_way {
    fb_naming naming;
    uintptr_t mask, blocks, cells, stride, inverse, twos, count;
} fb_way;

FB_INLINE fb_way fb_way_to_blocks(const fb_pool *pool, fb_naming naming) {
    const fb_layout *layout = &pool->depot.layout;
    return (fb_way){.naming = naming,
                    .mask = naming == FB_BY_SLAB ? fb_get(layout->origin_mask) : 0,
                    .blocks = FB_SETTING(pool, depot.layout.blocks, blocks),
                    .cells = naming != FB_BY_NUMBER ? fb_get(layout->cells) : 0,
                    .stride = FB_LAYOUT_OF(pool, stride)};
}

FB_INLINE fb_way fb_way_to_links(const fb_pool *pool, fb_naming naming) {
    const fb_layout *layout = &pool->depot.layout;
    return (fb_way){.naming = naming,
                    .mask = naming == FB_BY_SLAB ? fb_get(layout->origin_mask) : 0,
                    .blocks = FB_SETTING(pool, depot.layout.blocks, blocks),
                    .cells = naming != FB_BY_NUMBER ? fb_get(layout->cells) : 0,
                    .inverse = FB_LAYOUT_OF(pool, inverse),
                    .twos = FB_LAYOUT_OF(pool, twos),
                    .count = FB_COUNT_OF(pool)};
}

FB_INLINE char *fb_way_to_block(fb_way way, fb_link link) {
    if (way.naming == FB_BY_NUMBER) {
        return (char *)(way.blocks + (link - 1) * way.stride);
    }
    if (way.naming == FB_BY_LOAN) { /* the link is the block */
        return (char *)link;
    }
    /* The steps for the cells' own start need not wait for the link, nor be repeated in a loop. */
    uintptr_t start = way.cells / FB_HEADER * way.stride;
    uintptr_t steps = (link & ~way.mask) / FB_HEADER * way.stride;
    return (char *)(way.naming == FB_BY_SLAB
                        ? fb_whole((link & way.mask) + way.blocks + start) - steps
                        : fb_whole(way.blocks - start) + steps);
}

/* Whether a block would start at an address, if the pool holds it; and its link. */
FB_INLINE bool fb_way_to_link(fb_way way, const void *block, fb_link *link) {
    uintptr_t address = (uintptr_t)block;
    size_t index = fb_exact_quotient((address & ~way.mask) - way.blocks, way.inverse, way.twos);
    *link = way.naming == FB_BY_NUMBER  ? index + 1
            : way.naming == FB_BY_TABLE ? way.cells + index * FB_HEADER
                                        : (address & way.mask) + way.cells - index * FB_HEADER;
    return FB_LIKELY(index < way.count);
}

/* Whether one of the pool's blocks starts at an address, which is not touched; and its link. */
FB_INLINE bool fb_entry_of(const fb_pool *pool, fb_naming naming, const void *block,
                           fb_link *link) {
    if (naming == FB_BY_LOAN) {
        const fb_loan *loan = fb_loan_at(block);
        *link = (fb_link)block;
        return loan != NULL && fb_get(loan->pool) == pool;
    }
    return (naming != FB_BY_SLAB || FB_LIKELY(fb_slab_holds(&pool->depot, block))) &&
           fb_way_to_link(fb_way_to_links(pool, naming), block, link);
}

FB_INLINE bool fb_entry_is_out(const fb_pool *pool, fb_naming naming, fb_link link) {
    return naming == FB_BY_LOAN ? fb_get(fb_loan_at((void *)link)->group) != NULL
           : naming == FB_BY_NUMBER
               ? fb_load(fb_entry_at(fb_entry_table(pool), link), relaxed) == FB_ENTRY_OUT
               : fb_header_mark((char *)link) == (naming == FB_BY_SLAB ? FB_MARK_KEY : FB_OUT_);
}

/* Marks a block that is in no list as out, or as not. */
FB_INLINE void fb_entry_mark(const fb_pool *pool, fb_naming naming, fb_link link, bool out) {
    if (naming == FB_BY_NUMBER) {
        fb_store(fb_entry_at(fb_entry_table(pool), link), out ? FB_ENTRY_OUT : 0, relaxed);
    } else if (naming == FB_BY_LOAN) {
        fb_set(fb_loan_at((void *)link)->group, out ? fb_get(pool->group) : NULL);
    } else if (out) {
        fb_header_set_mark((char *)link, naming == FB_BY_SLAB ? FB_MARK_KEY : FB_OUT_);
    } else {
        fb_cell_link((char *)link, 0);
    }
}

/* fb_pool_take and fb_pool_give. A pool without magazines goes straight to its one stack. */
FB_INLINE fb_link fb_entry_take(fb_pool *pool, fb_naming naming, bool spread) {
    if (naming == FB_BY_LOAN) {
        return (fb_link)fb_borrow(fb_get(pool->group), pool, fb_get(pool->size),
                                  fb_get(pool->alignment), false);
    }
    if (naming != FB_BY_NUMBER) {
        return fb_pool_take(pool);
    }
    fb_plain stack = fb_entry_plain(pool);
    fb_link number = fb_plain_take(stack, FB_COUNT_OF(pool), 0, 0, true, spread);
    if (number != 0) {
        fb_store(fb_entry_at(stack.cells, number), FB_ENTRY_OUT, relaxed);
    }
    return number;
}

FB_INLINE void fb_entry_give(fb_pool *pool, fb_naming naming, fb_link link) {
    if (naming == FB_BY_LOAN) {
        fb_repay(fb_loan_at((void *)link));
    } else if (naming != FB_BY_NUMBER) {
        fb_pool_push(pool, link);
    } else {
        fb_plain_give(fb_entry_plain(pool), link, (uint32_t)link, true);
    }
}

/* The configuration's `blocks`. */
FB_INLINE const void *fb_entry_array(const fb_pool *pool) {
    const fb_group *group = fb_get(pool->group);
    return fb_get(group->source) != FB_FROM_STATIC ? fb_get(group->blocks) : NULL;
}

/* These tell a tool of a block that stays in place. A fast path has them only in our own builds. */
FB_INLINE void *fb_entry_lend(const fb_pool *pool, void *block, bool tells) {
    if (FB_HOSTED && tells) {
        fb_tool_hand(true, block, fb_get(pool->size), fb_get(pool->depot.layout.stride),
                     fb_entry_array(pool));
    }
    return block;
}

FB_INLINE void fb_entry_reclaim(const fb_pool *pool, void *block, bool tells) {
    if (FB_HOSTED && tells) {
        fb_tool_hand(false, block, 0, fb_get(pool->depot.layout.stride), fb_entry_array(pool));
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

/* Notes a pool for fb_pool_find_. */
FB_COLD void fb_pool_note(fb_pool *pool);

/* Runs the out-of-memory handler, if this pool uses it. If that gives up, counts a failure. */
FB_LOCAL FB_COLD bool fb_entry_retries(fb_pool *pool, size_t size) {
    if (fb_entry_grows(pool) && size <= FB_LARGEST && fb_is_real_time()) {
        fb_fault_not_real_time(fb_entry_name(pool), size);
    }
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
