/* The public calls on many blocks of a pool. They move runs of blocks through the loaded magazine,
 * and leave its refilling and emptying to the general paths. */
#include "pool/entry.h"

/* A cell of either kind, with a bounded pool's `table` of entries at hand. */
FB_INLINE fb_link read_cell(uintptr_t table, fb_link link, bool numbered) {
    return numbered ? fb_load(fb_entry_at(table, link), relaxed) : fb_cell_next((char *)link);
}

FB_INLINE void write_cell(uintptr_t table, fb_link link, fb_link next, bool numbered) {
    if (numbered) {
        fb_store(fb_entry_at(table, link), (uint32_t)next, relaxed);
    } else {
        fb_cell_link((char *)link, next);
    }
}

FB_INLINE void set_out(uintptr_t table, fb_link link, bool numbered) {
    if (numbered) {
        write_cell(table, link, FB_ENTRY_OUT, true);
    } else {
        fb_header_set_mark((char *)link, FB_MARK_KEY);
    }
}

FB_INLINE bool entry_is_out(uintptr_t table, fb_link link, bool numbered) {
    return numbered ? read_cell(table, link, true) == FB_ENTRY_OUT
                    : fb_header_mark((char *)link) == FB_MARK_KEY;
}

/* Takes `count` blocks from the loaded magazine, which has them. */
FB_INLINE void pop_many(const fb_pool *pool, fb_cache *cache, void **blocks, size_t count,
                        bool numbered) {
    fb_to_block way = fb_entry_to_block(pool, numbered);
    uintptr_t table = fb_get(pool->depot.layout.cells);
    fb_link link = cache->head;
    uintptr_t step = 0;
    fb_set(cache->room, fb_get(cache->room) + (uint32_t)count);
    fb_set(cache->taken, fb_get(cache->taken) + count);
#pragma GCC unroll 4
    for (size_t i = 0; i < count; i++) {
        fb_link next = read_cell(table, link, numbered);
        set_out(table, link, numbered);
        blocks[i] = fb_entry_lend(pool, way, link, numbered);
        /* Chains often run in even steps, and a bet on that need not wait for each link. */
        link += step;
        if (FB_UNLIKELY(next != fb_opaque(link))) {
            step += next - link;
            link = fb_opaque(next);
        }
    }
    cache->head = link;
}

static FB_NOINLINE bool take_all(fb_pool *pool, void **blocks, size_t count) {
    fb_cache *cache = fb_pool_cache(pool, FB_TO_TAKE);
    bool numbered = fb_entry_is_numbered(pool);
    for (size_t done = 0; done < count;) {
        size_t run = cache != NULL ? fb_min(count - done, fb_cache_loaded(cache)) : 0;
        fb_link link;
        if (run != 0 && numbered) {
            pop_many(pool, cache, blocks + done, run, true);
        } else if (run != 0) {
            pop_many(pool, cache, blocks + done, run, false);
        } else if ((link = fb_entry_take(pool)) != 0) {
            blocks[done++] = fb_entry_lend(pool, fb_entry_to_block(pool, numbered), link, numbered);
            /* That call may have moved or closed a growing cache, and another thread taken it. */
            cache = numbered ? cache : fb_pool_own_cache(pool);
        } else {
            /* The caller never had them, so they count neither way. */
            fb_pool_free_bulk(pool, blocks, done);
            fb_rmw(sub, &pool->allocations, done, relaxed);
            fb_rmw(sub, &pool->frees, done, relaxed);
            return false;
        }
        done += run;
    }
    return true;
}

static FB_NOINLINE bool bulk_alloc_slowly(fb_pool *pool, void **blocks, size_t count) {
    pool = fb_public_pool(pool);
    if (pool == NULL || count == 0) {
        return count == 0;
    }
    /* A request that can never be met takes no blocks from other threads meanwhile. */
    bool possible = fb_get(pool->capacity) != 0
                        ? count <= fb_get(pool->depot.layout.count)
                        : fb_product(count, fb_get(pool->depot.layout.stride)) <= FB_LARGEST;
    while (!possible || !take_all(pool, blocks, count)) {
        if (!fb_pool_retries(pool, fb_product(count, fb_get(pool->size)))) {
            return false;
        }
    }
    fb_sanitizer_wrote(blocks, count * sizeof *blocks);
    return true;
}

FB_ENTRY bool fb_pool_alloc_bulk(fb_pool *pool, void **blocks, size_t count) {
    fb_pool *state = fb_handle_state(pool);
    fb_cache *cache;
    if (state == NULL || !fb_pool_home(state, &cache) || count > fb_cache_loaded(cache) ||
        FB_UNDER_MSAN) {
        return bulk_alloc_slowly(pool, blocks, count);
    }
    if (fb_entry_is_numbered(state)) {
        pop_many(state, cache, blocks, count, true);
    } else {
        pop_many(state, cache, blocks, count, false);
    }
    return true;
}

/* Marks blocks as out again, which a call had begun to free. */
static FB_COLD void restore(const fb_pool *pool, void *const *blocks, size_t count) {
    fb_link link;
    for (size_t i = 0; i < count; i++) {
        if (fb_entry_of(pool, blocks[i], fb_entry_is_numbered(pool), &link)) {
            fb_link_set_out(&pool->depot.layout, link, fb_entry_is_numbered(pool));
        }
    }
}

/* The usual case, in one pass: the loaded magazine has the room. It stops at anything that is not
 * a block that is out, and returns how many came before that. Those are then marked as free, and
 * are in no magazine. */
FB_INLINE size_t push_many(fb_pool *pool, fb_cache *cache, void *const *blocks, size_t count,
                           bool numbered) {
    fb_to_link way = fb_entry_to_link(pool, numbered);
    uintptr_t table = fb_get(pool->depot.layout.cells);
    fb_link head = cache->head;
    fb_link link;
    if (numbered && head == 0 && count != 0 && fb_entry_place(way, blocks[0], true, &link)) {
        cache->tail = (uint32_t)link;
    }
#pragma GCC unroll 4
    for (size_t i = 0; i < count; i++) {
        /* The block before keeps its slab from going, so one in the same slab needs no map. */
        if (!fb_entry_place(way, blocks[i], numbered, &link) ||
            !(FB_LIKELY(head != 0 && ((link ^ head) & way.mask) == 0) ||
              fb_entry_holds(pool, (char *)link, numbered)) ||
            FB_UNLIKELY(!entry_is_out(table, link, numbered))) {
            return i;
        }
        write_cell(table, link, head, numbered);
        head = link;
    }
    for (size_t i = 0; FB_SHADOWED && i < count; i++) {
        fb_entry_reclaim(pool, blocks[i]);
    }
    cache->head = head;
    fb_set(cache->room, fb_get(cache->room) - (uint32_t)count);
    return count;
}

/* The first pass marks each block as free, so that one listed twice is caught too. It has been
 * made already for those before `marked`. */
static FB_NOINLINE void give_all(fb_pool *handle, void *const *blocks, size_t count,
                                 size_t marked) {
    fb_pool *pool = fb_handle_state(handle);
    bool numbered = pool != NULL && fb_entry_is_numbered(pool);
    fb_link link;
    for (size_t i = marked; i < count; i++) {
        if (pool != NULL && fb_entry_of(pool, blocks[i], numbered, &link) &&
            fb_link_is_out(&pool->depot.layout, link, numbered)) {
            fb_link_write(&pool->depot.layout, link, 0, numbered);
        } else if (blocks[i] != NULL) {
            restore(pool, blocks, pool != NULL ? i : 0);
            fb_entry_refuse(handle, blocks[i]);
            return;
        }
    }
    for (size_t i = 0; pool != NULL && i < count; i++) {
        if (fb_entry_of(pool, blocks[i], numbered, &link)) {
            fb_entry_reclaim(pool, blocks[i]);
            numbered ? fb_entry_give(pool, link, true) : fb_entry_give(pool, link, false);
        }
    }
}

/* A growing pool's cache makes room as a single block needs it. */
static FB_NOINLINE void bulk_free_unloading(fb_pool *pool, void *const *blocks, size_t count,
                                            fb_cache *cache) {
    if (count > fb_get(cache->limit) || !fb_entry_is_numbered(pool)) {
        give_all(pool, blocks, count, 0);
        return;
    }
    fb_cache_unload(cache, &pool->depot);
    fb_pool_free_bulk(pool, blocks, count);
}

FB_ENTRY void fb_pool_free_bulk(fb_pool *pool, void *const *blocks, size_t count) {
    fb_pool *state = fb_handle_state(pool);
    fb_cache *cache;
    size_t marked = 0;
    if (FB_LIKELY(state != NULL) && fb_pool_home(state, &cache)) {
        if (FB_UNLIKELY(count > fb_get(cache->room))) {
            bulk_free_unloading(state, blocks, count, cache);
            return;
        }
        marked = fb_entry_is_numbered(state) ? push_many(state, cache, blocks, count, true)
                                             : push_many(state, cache, blocks, count, false);
    }
    if (FB_UNLIKELY(marked != count)) {
        give_all(pool, blocks, count, marked);
    }
}
