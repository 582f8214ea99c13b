/*
 * A cache: one thread's two magazines for one pool, in one cache line. Calls use the loaded one.
 * When that is empty or full it changes places with the spare, and only if that does not help does
 * a whole magazine go to or come from the depot. A batch of blocks that nothing links yet may stand
 * in the spare's place.
 *
 *   a thread's record (thread.h), for fb_malloc --+              +--> bounded.c --+
 *                                                 +--> a cache --+                +--> the depot
 *   a pool's table (table.h), for any other ------+              +--> growing.c --+
 *
 * Only its thread writes an open cache. The counters are atomic for statistics to read, and outlive
 * the thread. A zeroed cache is both empty and full, which sends any call down the slow path.
 */
#ifndef FB_MAGAZINE_CACHE_H
#define FB_MAGAZINE_CACHE_H

#include "depot/depot.h"
#include "port/counter.h"

typedef struct fb_cache {
    _Alignas(FB_CACHE_LINE) fb_link head;
    _Atomic uint32_t room; /* the loaded magazine holds `limit` less this */
    _Atomic uint16_t limit, spare_count;
    /* `taken` counts allocations, and `imported` the blocks that were loaded, less those that were
     * unloaded. Frees account for the rest of what is loaded, and so need no counter. */
    _Atomic fb_count taken, imported;
    uintptr_t mark; /* of the cells of blocks that are out; 0 while the cache is closed */
    fb_link spare;
    union {
        struct {                       /* with a bounded depot */
            uint32_t tail, spare_tail; /* as in fb_chain */
            fb_client client;
        };
        struct {                     /* with a growing one */
            _Atomic uintptr_t batch; /* the bits of one whose first cell is `spare`: it is loaded */
            int16_t step;            /* from cell to cell, in cells' sizes */
            uint16_t size, earned;   /* the most blocks that it may hold; and towards one more */
            uint16_t calls_seen;     /* see pool/evict.c */
        };
    };
} fb_cache;

_Static_assert(sizeof(fb_cache) <= FB_CACHE_LINE, "a cache is one line");

FB_INLINE bool fb_cache_is_open(const fb_cache *cache) {
    return cache->mark != 0;
}

/* A race with its thread can make this negative. */
FB_INLINE size_t fb_cache_loaded(const fb_cache *cache) {
    return (size_t)(int32_t)(fb_get(cache->limit) - fb_get(cache->room));
}

/* The same with a growing depot's batch. */
FB_INLINE fb_count fb_cache_at_hand(const fb_cache *cache, bool grows) {
    return (fb_count)(ptrdiff_t)fb_cache_loaded(cache) +
           (grows ? fb_count_bits(fb_get(cache->batch)) : 0);
}

FB_INLINE fb_count fb_cache_frees(const fb_cache *cache, bool grows) {
    return fb_get(cache->taken) + fb_cache_at_hand(cache, grows) - fb_get(cache->imported);
}

/* Counts a call that it has passed on, as if it had loaded or unloaded that block. */
FB_INLINE void fb_cache_count(fb_cache *cache, bool taken) {
    fb_set(cache->taken, fb_get(cache->taken) + taken);
    fb_set(cache->imported, fb_get(cache->imported) + (taken ? 1 : (fb_count)-1));
}

/* Takes a block from the loaded magazine, which has one, and marks it as out. */
FB_INLINE fb_link fb_cache_pop(fb_cache *cache) {
    fb_link cell = cache->head;
    cache->head = fb_cell_next((char *)cell);
    fb_header_set_mark((char *)cell, cache->mark);
    fb_count_up_32(cache->room);
    fb_count_up(cache->taken);
    FB_ASSUME(cell != 0);
    return cell;
}

/* Adds a block, if the loaded magazine has room. For a bounded depot, see fb_cache_note_tail. */
FB_INLINE bool fb_cache_push(fb_cache *cache, fb_link cell) {
    fb_link head = cache->head;
    if (!fb_count_down(&cache->room)) {
        return false;
    }
    fb_cell_link((char *)cell, head);
    cache->head = cell;
    return true;
}

/* Empties the loaded magazine. The chain has no tail. */
FB_INLINE fb_chain fb_cache_take_loaded(fb_cache *cache) {
    fb_chain loaded = {cache->head, (uint32_t)fb_cache_loaded(cache), 0};
    cache->head = 0;
    fb_set(cache->room, fb_get(cache->limit));
    fb_set(cache->imported, fb_get(cache->imported) - loaded.count);
    return loaded;
}

#endif
