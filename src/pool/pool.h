/*
 * A pool: blocks of one size, in a depot, with caches in front of it. Public pools and size classes
 * are both this, and differ only in where their cells lie. Each file calls only those below it:
 *
 *   pool.c     a block that is not on a fast path       group.c   pools made and destroyed together
 *   decay.c    the thread of FBMT_DECAY                 rows.c    statistics of all groups
 *   trim.c     all idle memory goes down                borrow.c  blocks under a tool
 *   evict.c    idle caches give way                     visit.c   the blocks that are out
 *   attach.c   a thread's caches                        spec.c    from a spec to a pool
 *       |
 *   registry.c every group --> stats.c    one group's counters
 */
#ifndef FB_POOL_POOL_H
#define FB_POOL_POOL_H

#include "depot/cut.h"
#include "depot/plain.h"
#include "magazine/table.h"
#include "magazine/thread.h"
#include "pool/registry.h"
#include "port/tools.h"

#include <fbmt/stats.h>

struct fb_pool {
    _Atomic(fb_pool *) self; /* see fb_handle_state and fb_pool_is_open */
    _Atomic(fb_cache_table *) tables;
    _Atomic size_t mask;    /* the first table's, or less: here to save a load */
    _Atomic uintptr_t base; /* see fbmt/inline.h */
    fb_depot depot;
    _Atomic size_t size, alignment, capacity;
    _Atomic fb_count frees_at_reset; /* see stats.c */
    _Atomic uint32_t flags;
    _Atomic uint32_t built_in; /* its cache in the threads' records, plus one; or 0 */
    _Atomic(fb_group *) group;

    /* All that is written after set-up. The counters are for calls that used no cache. */
    _Alignas(FB_LINE) _Atomic fb_count allocations;
    _Atomic fb_count frees, failures;
    union {
        fb_stripe only_stripe;
        fb_cuts cuts;
    };
};

/* Among a pool's flags: see entry/find.c and entry/heir.c. */
#define FB_NOTED ((uint32_t)1 << 31)
#define FB_BEQUEATHED ((uint32_t)1 << 30)

/* The bytes of metadata besides the fb_pool: a multiple of FB_LINE, and aligned to it. */
size_t fb_spec_metadata(const fb_spec *spec);

/* How many stripes a growing pool gets when its metadata comes from the OS. */
size_t fb_spec_stripes(void);

/* Sets a pool up in zeroed metadata, except for `self`. A bounded one has its first block at
 * `blocks`. Several threads may make the same call. */
void fb_pool_open(fb_pool *pool, const fb_spec *spec, fb_group *group, char *metadata,
                  char *blocks);

/* The general paths: a block, marked as out, or 0; and the return of one that was out. `cache` is
 * the thread's, or NULL if the caller has not found it. A public pool without caches never comes
 * here: see entry/entry.h. */
fb_link fb_pool_take_by(fb_pool *pool, fb_cache *cache);
void fb_pool_give(fb_pool *pool, fb_link link, fb_cache *cache);

/* Whether a pool of a published group is set up. A built-in class is not until its first use, so
 * whoever walks a group's pools must skip those that are not, and read nothing else of them.
 * Acquire pairs with the release in fb_built_in_open_class. */
FB_INLINE bool fb_pool_is_open(const fb_pool *pool) {
    return fb_load(&pool->self, acquire) != NULL;
}

/* Whether some of its blocks, or with no slabs all, may be cut from a region. */
FB_INLINE bool fb_pool_cuts(const fb_pool *pool) {
    return fb_get(pool->capacity) == 0 &&
           (!fb_depot_grows(&pool->depot) || fb_get(fb_get(pool->group)->region) != NULL);
}

FB_INLINE fb_cutter fb_pool_cutter(fb_pool *pool) {
    fb_group *group = fb_get(pool->group);
    return (fb_cutter){&pool->cuts,
                       fb_get(group->region),
                       &group->account,
                       fb_get(pool->size),
                       fb_get(pool->depot.layout.stride),
                       &pool->allocations,
                       &pool->frees};
}

/* Is added to the class's mark in a cut block's header, so that no magazine takes it. */
#define FB_CUT_MARK 5

/* fb_pool_give for such a block. */
void fb_pool_give_cut(fb_pool *pool, fb_link cell);

FB_INLINE bool fb_pool_has_caches(const fb_pool *pool) {
    return fb_get(pool->depot.limit) != 0;
}

/* The thread's cache, where that takes no search. Otherwise *cache is left alone. */
FB_INLINE bool fb_pool_home(const fb_pool *pool, fb_cache **cache) {
    /* Acquire pairs with the release in fb_pool_find_cache: the table is at least this long. */
    size_t mask = fb_load(&pool->mask, acquire);
    return fb_caches_home(fb_caches_next(&pool->tables), mask, fb_this_thread.key, cache);
}

/* All that there is of a bounded pool or class without caches. */
FB_INLINE fb_plain fb_pool_plain(fb_pool *pool) {
    fb_stripe *stripe = &pool->only_stripe;
    return (fb_plain){&stripe->back,      &stripe->fresh, &stripe->peak,
                      &pool->allocations, &pool->frees,   fb_get(pool->depot.layout.cells),
                      &pool->depot};
}

FB_INLINE fb_link fb_pool_take(fb_pool *pool) {
    fb_cache *cache = NULL;
    fb_pool_home(pool, &cache);
    return fb_pool_take_by(pool, cache);
}

/* fb_pool_give behind its fast path. */
FB_INLINE void fb_pool_push(fb_pool *pool, fb_link link) {
    fb_cache *cache = NULL;
    if (fb_pool_home(pool, &cache)) {
        fb_cache_note_tail(cache, &pool->depot, link);
        if (fb_cache_push(cache, link)) {
            return;
        }
    }
    fb_pool_give(pool, link, cache);
}

/* This thread's cache, if it has one. */
fb_cache *fb_pool_own_cache(fb_pool *pool);

/* The same for any pool of a group, open or not. It touches no built-in class that is unused. */
FB_INLINE fb_cache *fb_group_own_cache(const fb_group *group, size_t index) {
    if (fb_get(group->heap) != &fb_shared_heap || fb_get(group->count) == 1) {
        return fb_pool_own_cache(fb_get(group->pools) + index);
    }
    fb_cache *cache = &fb_this_thread.caches[index];
    return fb_cache_is_open(cache) ? cache : NULL;
}

/* Closes that cache, and gives it up. Its next thread starts with its size, if it `keeps_size`. */
void fb_pool_leave(fb_pool *pool, fb_cache *cache, bool keeps_size);

/* From the first on, a trim spares the magazines of a reserve, as a decay does. While it moved one,
 * those blocks could not be had. */
FB_INTERNAL _Atomic bool fb_has_real_time_threads;

/* fb_thread_flush for the groups within a reach. */
void fb_thread_flush_in(fb_reach reach);

/* An attached thread notes each group in which it may take a cache, by its slot in the registry. */
FB_INLINE void fb_pool_mark(const fb_pool *pool) {
    fb_thread_record()->marks[fb_get(fb_get(pool->group)->slot) % FB_RECORD_MARKS] = true;
}

fb_cache *fb_pool_find_cache(fb_pool *pool, fb_reason why);

/* This thread's cache, which it takes if it can; or NULL. In a pool without
 * caches no thread-local data is written, which signal handlers rely on. */
FB_INLINE fb_cache *fb_pool_cache(fb_pool *pool, fb_reason why) {
    fb_cache *cache;
    if (!fb_pool_has_caches(pool)) {
        return NULL;
    }
    return fb_pool_home(pool, &cache) ? cache : fb_pool_find_cache(pool, why);
}

/* The same for a bounded pool with magazines, where fb_pool_home has failed. */
FB_INLINE fb_cache *fb_pool_join(fb_pool *pool, fb_reason why) {
    uint32_t serial = fb_this_thread.serial;
    if (FB_UNLIKELY(serial == FB_NO_SERIAL)) {
        return fb_pool_find_cache(pool, why);
    }
    fb_pool_mark(pool);
    return fb_caches_join_bounded(fb_caches_next(&pool->tables), serial, &pool->depot);
}

fb_link fb_pool_take_as_guest(fb_pool *pool);

/* fb_pool_take_by for such a pool. It is inline since its longest call is a promise. */
FB_INLINE fb_link fb_pool_take_bounded(fb_pool *pool, fb_cache *cache, bool spread) {
    fb_depot *depot = &pool->depot;
    bool at_home = cache != NULL;
    if (!at_home && (cache = fb_pool_join(pool, FB_TO_TAKE)) == NULL) {
        return fb_pool_take_as_guest(pool);
    }
    if (FB_UNLIKELY(cache->head != 0)) {
        return fb_cache_pop(cache);
    }
    if (cache->spare != 0) {
        return fb_cache_load(cache, depot, fb_cache_next_spare(cache, depot), spread);
    }
    /* A thread that is not at home is most often new here, and has no likely places. */
    fb_chain chain = at_home ? fb_bounded_take(depot, &cache->client)
                             : fb_bounded_take_anywhere(depot, &cache->client);
    fb_link cell = fb_cache_load(cache, depot, chain, spread);
    fb_bounded_count(depot, &cache->client, chain.count);
    return cell;
}

#endif
