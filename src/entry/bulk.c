/* The public calls on many blocks of a pool. They move runs of blocks through the loaded magazine,
 * and leave its refilling and emptying to the general paths. */
#include "entry/entry.h"

/* Takes `count` blocks from the loaded magazine, which has them. */
FB_INLINE void pop_many(const fb_pool *pool, fb_cache *cache, void **blocks, size_t count,
                        fb_naming naming) {
    fb_way way = fb_way_to_blocks(pool, naming);
    fb_link cell = cache->head;
    uintptr_t step = 0;
    fb_set(cache->room, fb_get(cache->room) + (uint32_t)count);
    fb_set(cache->taken, fb_get(cache->taken) + count);
#pragma GCC unroll 4
    for (size_t i = 0; i < count; i++) {
        fb_link next = fb_cell_next((char *)cell);
        fb_entry_mark(pool, naming, cell, true);
        blocks[i] = fb_entry_lend(pool, fb_way_to_block(way, cell), FB_INSTRUMENTED);
        /* Chains often run in even steps, and a bet on that need not wait for each link. */
        cell += step;
        if (FB_UNLIKELY(next != fb_opaque(cell))) {
            step += next - cell;
            cell = fb_opaque(next);
        }
    }
    cache->head = cell;
}

FB_INLINE void pop_run(const fb_pool *pool, fb_cache *cache, void **blocks, size_t count) {
    if (fb_entry_grows(pool)) {
        pop_many(pool, cache, blocks, count, FB_BY_SLAB);
    } else {
        pop_many(pool, cache, blocks, count, FB_BY_TABLE);
    }
}

static FB_SLOW_PATH bool take_all(fb_pool *pool, void **blocks, size_t count) {
    fb_cache *cache = !FB_HOSTED || FB_BORROWS ? NULL : fb_pool_cache(pool, FB_TO_TAKE);
    fb_naming naming = fb_entry_naming(pool);
    for (size_t done = 0; done < count;) {
        size_t run = cache != NULL ? fb_min(count - done, fb_cache_loaded(cache)) : 0;
        fb_link link;
        if (run != 0) {
            pop_run(pool, cache, blocks + done, run);
        } else if ((link = fb_entry_take(pool, naming, FB_SPREADS)) != 0) {
            blocks[done++] = fb_entry_lend(
                pool, fb_way_to_block(fb_way_to_blocks(pool, naming), link), naming != FB_BY_LOAN);
            /* That call may have moved or closed a growing cache, and another thread taken it. */
            cache = naming == FB_BY_SLAB ? fb_pool_own_cache(pool) : cache;
        } else {
            /* The caller never had them, so they count neither way. */
            fb_pool_free_bulk(pool, blocks, done);
            fb_rmw(sub, &FB_STATE(pool, allocations, stack.allocations), done, relaxed);
            fb_rmw(sub, &FB_STATE(pool, frees, stack.frees), done, relaxed);
            return false;
        }
        done += run;
    }
    return true;
}

static FB_SLOW_PATH bool bulk_alloc_slowly(fb_pool *pool, void **blocks, size_t count) {
    FB_ONE_CALL;
    pool = fb_public_pool(pool);
    if (pool == NULL || count == 0) {
        return count == 0;
    }
    /* A request that can never be met takes no blocks from other threads meanwhile. */
    bool possible = fb_entry_grows(pool)
                        ? fb_product(count, fb_get(pool->depot.layout.stride)) <= FB_LARGEST
                        : count <= FB_COUNT_OF(pool);
    while (!possible || !take_all(pool, blocks, count)) {
        if (!fb_entry_retries(pool, fb_product(count, FB_SIZE_OF(pool)))) {
            return false;
        }
    }
    fb_tool_wrote(blocks, count * sizeof *blocks);
    return true;
}

FB_ENTRY bool fb_pool_alloc_bulk(fb_pool *pool, void **blocks, size_t count) {
    fb_pool *state = fb_pool_if_open(pool);
    fb_cache *cache;
    if (!FB_HOSTED || state == NULL || !fb_pool_home(state, &cache) ||
        count > fb_cache_loaded(cache)) {
        return bulk_alloc_slowly(pool, blocks, count);
    }
    pop_run(state, cache, blocks, count);
    return true;
}

/* Marks blocks as out again, which a call had begun to free. */
static FB_COLD void restore(const fb_pool *pool, void *const *blocks, size_t count) {
    for (size_t i = 0; i < count; i++) {
        fb_naming naming = fb_entry_naming(pool);
        fb_link link;
        if (fb_entry_of(pool, naming, blocks[i], &link)) {
            fb_entry_mark(pool, naming, link, true);
        }
    }
}

/* The usual case, in one pass: the loaded magazine has the room. It stops at anything that is not
 * a block that is out, and returns how many came before that. Those are then marked as free, and
 * are in no magazine. */
FB_INLINE size_t push_many(fb_pool *pool, fb_cache *cache, void *const *blocks, size_t count,
                           fb_naming naming) {
    fb_way way = fb_way_to_links(pool, naming);
    fb_link head = cache->head;
    fb_link cell;
    if (naming != FB_BY_SLAB && head == 0 && count != 0 && fb_way_to_link(way, blocks[0], &cell)) {
        fb_cache_note_tail(cache, &pool->depot, cell);
    }
#pragma GCC unroll 4
    for (size_t i = 0; i < count; i++) {
        /* The block before keeps its slab from going, so one in the same slab needs no map. */
        if (!fb_way_to_link(way, blocks[i], &cell) ||
            !(naming != FB_BY_SLAB || FB_LIKELY(head != 0 && ((cell ^ head) & way.mask) == 0) ||
              fb_slab_holds(&pool->depot, (char *)cell)) ||
            FB_UNLIKELY(!fb_entry_is_out(pool, naming, cell))) {
            return i;
        }
        fb_cell_link((char *)cell, head);
        head = cell;
    }
    for (size_t i = 0; FB_INSTRUMENTED && i < count; i++) {
        fb_entry_reclaim(pool, blocks[i], true);
    }
    cache->head = head;
    fb_set(cache->room, fb_get(cache->room) - (uint32_t)count);
    return count;
}

/* The first pass marks each block as free, so that one listed twice is caught too. It has been
 * made already for those before `marked`. */
static FB_SLOW_PATH void give_all(fb_pool *handle, void *const *blocks, size_t count,
                                  size_t marked) {
    fb_pool *pool = fb_pool_if_open(handle);
    fb_naming naming = pool != NULL ? fb_entry_naming(pool) : FB_BY_NUMBER;
    fb_link link;
    for (size_t i = marked; i < count; i++) {
        bool ours = pool != NULL && fb_entry_of(pool, naming, blocks[i], &link);
        if (ours && fb_entry_is_out(pool, naming, link)) {
            fb_entry_mark(pool, naming, link, false);
        } else if (blocks[i] != NULL) {
            restore(pool, blocks, pool != NULL ? i : 0);
            fb_entry_refuse(handle, blocks[i], ours);
            return;
        }
    }
    for (size_t i = 0; pool != NULL && i < count; i++) {
        if (fb_entry_of(pool, naming, blocks[i], &link)) {
            fb_entry_reclaim(pool, blocks[i], naming != FB_BY_LOAN);
            fb_entry_give(pool, naming, link);
        }
    }
}

/* A growing pool's cache makes room as a single block needs it. */
static FB_NOINLINE void bulk_free_unloading(fb_pool *pool, void *const *blocks, size_t count,
                                            fb_cache *cache) {
    if (count > fb_get(cache->limit) || fb_entry_grows(pool)) {
        give_all(pool, blocks, count, 0);
        return;
    }
    fb_cache_unload(cache, &pool->depot);
    fb_pool_free_bulk(pool, blocks, count);
}

FB_ENTRY void fb_pool_free_bulk(fb_pool *pool, void *const *blocks, size_t count) {
    fb_pool *state = fb_pool_if_open(pool);
    fb_cache *cache;
    size_t marked = 0;
    if (FB_HOSTED && FB_LIKELY(state != NULL) && fb_pool_home(state, &cache)) {
        if (FB_UNLIKELY(count > fb_get(cache->room))) {
            bulk_free_unloading(state, blocks, count, cache);
            return;
        }
        marked = fb_entry_grows(state) ? push_many(state, cache, blocks, count, FB_BY_SLAB)
                                       : push_many(state, cache, blocks, count, FB_BY_TABLE);
    }
    if (FB_UNLIKELY(marked != count)) {
        give_all(pool, blocks, count, marked);
    }
}
