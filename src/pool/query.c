/* The public calls that ask about a pool and its blocks, and change nothing. */
#include "pool/entry.h"
#include "pool/visit.h"

size_t fb_pool_step_bound(const fb_pool *pool) {
    pool = FB_HOSTED ? fb_public_pool(pool) : NULL;
    return pool != NULL && fb_get(pool->depot.notes) != 0 ? fb_bounded_steps(&pool->depot) : 0;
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
    if (pool == NULL || !fb_entry_holds(pool, address, fb_entry_is_numbered(pool))) {
        return false;
    }
    fb_to_block way = fb_entry_to_block(pool, !FB_HOSTED);
    return ((uintptr_t)address & ~way.mask) - way.blocks < FB_COUNT_OF(pool) * way.stride;
}

bool fb_pool_is_allocated(const fb_pool *pool, const void *block) {
    fb_pool *state = fb_pool_if_open(pool);
    fb_link link;
    if (state == NULL || !fb_entry_of(state, block, fb_entry_is_numbered(state), &link)) {
        return false;
    }
    return fb_entry_is_numbered(state) ? fb_link_is_out(fb_entry_table(state, true), link, true)
                                       : fb_slab_is_out(&state->depot, (char *)link);
}

size_t fb_pool_index_of(const fb_pool *pool, const void *block) {
    fb_link number;
    pool = fb_public_pool(pool);
    return pool != NULL && fb_entry_is_numbered(pool) && fb_entry_of(pool, block, true, &number)
               ? number - 1
               : SIZE_MAX;
}

void *fb_pool_block_at(const fb_pool *pool, size_t index) {
    pool = fb_public_pool(pool);
    return pool != NULL && fb_entry_is_numbered(pool) && index < FB_COUNT_OF(pool)
               ? fb_entry_block(fb_entry_to_block(pool, true), index + 1, true)
               : NULL;
}

size_t fb_pool_visit(fb_pool *pool, fb_block_visitor *visit, void *context) {
    fb_visit state = {visit, context, 0, false};
    pool = fb_pool_if_open(pool);
    if (pool != NULL && !fb_entry_is_numbered(pool)) {
        fb_pool_walk(pool, fb_pool_find_if_out, &state);
    } else if (pool != NULL) {
        fb_plain stack = fb_entry_plain(pool);
        size_t end = fb_min(fb_get(*stack.fresh) + FB_TOOL_SPARES_FIRST, FB_COUNT_OF(pool));
        for (fb_link number = 1; number <= end && !state.stopped; number++) {
            if (fb_link_is_out(stack.cells, number, true)) {
                fb_visit_block(&state, fb_entry_block(fb_entry_to_block(pool, true), number, true),
                               FB_SIZE_OF(pool));
            }
        }
    }
    return state.seen;
}

void fb_pool_stats(const fb_pool *pool, fb_stats *stats) {
    const fb_pool *state = fb_pool_if_open(pool);
    fb_sanitizer_wrote(stats, sizeof *stats);
    if (FB_HOSTED && state != NULL) {
        fb_pool_measure(state, stats);
        return;
    }
    const fb_pool_config *config = fb_descriptor_config(pool);
    *stats = (fb_stats){.name = config->name != NULL ? config->name : "",
                        .block_size = config->block_size,
                        .capacity = config->capacity};
    if (state != NULL) {
        fb_lean_measure(&fb_lean_pool_of(state)->stack, stats);
    }
}
