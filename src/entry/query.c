/* The public calls that ask about a pool and its blocks, and change nothing. */
#include "entry/entry.h"
#include "pool/stats.h"

size_t fb_pool_step_bound(const fb_pool *pool) {
    pool = FB_HOSTED ? fb_public_pool(pool) : NULL;
    return pool != NULL && fb_entry_naming(pool) == FB_BY_TABLE ? fb_bounded_steps(&pool->depot)
                                                                : 0;
}

bool fb_pool_fits(const fb_pool *pool, size_t size, size_t alignment) {
    pool = fb_public_pool(pool);
    if (pool == NULL || size > FB_SIZE_OF(pool)) {
        return false;
    }
    size_t own = FB_SETTING(pool, alignment, alignment);
    return FB_ALIGNMENT_(alignment) <= (FB_HOSTED ? own : FB_ALIGNMENT_(own));
}

bool fb_pool_owns(const fb_pool *pool, const void *address) {
    pool = fb_public_pool(pool);
    if (pool != NULL && fb_entry_naming(pool) == FB_BY_LOAN) {
        return fb_loans_hold(fb_get(pool->group), address);
    }
    if (pool == NULL || (fb_entry_grows(pool) && !fb_slab_holds(&pool->depot, address))) {
        return false;
    }
    fb_way way = fb_way_to_blocks(pool, fb_entry_naming(pool));
    return ((uintptr_t)address & ~way.mask) - way.blocks < FB_COUNT_OF(pool) * way.stride;
}

/* A `wary` caller's block may be free, and its slab on the way to the OS. */
FB_INLINE bool block_is_out(const fb_pool *handle, const void *block, bool wary) {
    fb_pool *pool = fb_pool_if_open(handle);
    fb_link link;
    if (pool == NULL) {
        return false;
    }
    fb_naming naming = fb_entry_naming(pool);
    if (naming == FB_BY_SLAB) {
        return fb_entry_of(pool, FB_BY_SLAB, block, &link) &&
               (wary ? fb_slab_is_out(&pool->depot, (char *)link) : fb_cell_is_out(link));
    }
    return fb_entry_of(pool, naming, block, &link) && fb_entry_is_out(pool, naming, link);
}

bool fb_pool_is_allocated(const fb_pool *pool, const void *block) {
    return block_is_out(pool, block, true);
}

FB_ENTRY bool fb_pool_is_out_(const fb_pool *pool, const void *block) {
    return block_is_out(pool, block, false);
}

size_t fb_pool_block_count(const fb_pool *pool) {
    pool = fb_public_pool(pool);
    return pool != NULL && !fb_entry_grows(pool) ? FB_COUNT_OF(pool) : 0;
}

size_t fb_pool_index_of(const fb_pool *pool, const void *block) {
    fb_link link;
    pool = fb_public_pool(pool);
    if (pool == NULL || fb_entry_grows(pool) || !fb_entry_of(pool, FB_BY_NUMBER, block, &link)) {
        return SIZE_MAX;
    }
    return link - 1;
}

FB_INLINE char *block_with_index(const fb_pool *pool, size_t index) {
    return fb_way_to_block(fb_way_to_blocks(pool, FB_BY_NUMBER), index + 1);
}

void *fb_pool_block_at(const fb_pool *pool, size_t index) {
    pool = fb_public_pool(pool);
    return pool != NULL && !fb_entry_grows(pool) && index < FB_COUNT_OF(pool)
               ? block_with_index(pool, index)
               : NULL;
}

size_t fb_pool_visit(fb_pool *pool, fb_block_visitor *visit, void *context) {
    fb_visit state = {visit, context, 0, false};
    pool = fb_pool_if_open(pool);
    if (pool != NULL && fb_entry_naming(pool) == FB_BY_LOAN) {
        fb_loans_visit(fb_get(pool->group), &state);
    } else if (pool != NULL && !fb_entry_is_plain(pool)) {
        fb_pool_walk(pool, fb_pool_find_if_out, &state);
    } else if (pool != NULL) {
        size_t created = FB_SPREADS ? FB_COUNT_OF(pool) : fb_get(*fb_entry_plain(pool).fresh);
        for (size_t index = 0; index < created && !state.stopped; index++) {
            if (fb_entry_is_out(pool, FB_BY_NUMBER, index + 1)) {
                fb_visit_block(&state, block_with_index(pool, index), FB_SIZE_OF(pool));
            }
        }
    }
    return state.seen;
}

void fb_pool_stats(const fb_pool *pool, fb_stats *stats) {
    const fb_pool *state = fb_pool_if_open(pool);
    fb_tool_wrote(stats, sizeof *stats);
    if (FB_HOSTED && state != NULL) {
        fb_pool_measure(state, stats);
        return;
    }
    *stats = fb_descriptor_row(pool);
    if (state != NULL) {
        fb_lean_measure(&fb_lean_pool_of(state)->stack, NULL, stats);
    }
}
