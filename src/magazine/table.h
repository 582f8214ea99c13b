/*
 * A table of caches. Caches belong to the pool, not to their threads: so a thread's first use of a
 * bounded pool needs no memory, and a destroyed pool leaves nothing behind in any thread.
 *
 *   [cache 2][cache 1][cache 0][fb_cache_table][owner 0][owner 1][owner 2]
 *
 * Owners are thread serials, apart from the caches so that a search reads no line that is being
 * written. A thread's home in a table is its serial modulo the table's length. A bounded pool has
 * one table, searched from there on; it may be longer than `threads`, so that few share a home. A
 * growing pool tries only the home. If that is taken it puts a table of twice the length in front,
 * and each thread moves its cache there at its next call.
 */
#ifndef FB_MAGAZINE_TABLE_H
#define FB_MAGAZINE_TABLE_H

#include "magazine/bounded.h"
#include "magazine/growing.h"

typedef struct fb_cache_table {
    _Atomic size_t mask;     /* its length less one */
    _Atomic size_t most;     /* bounded: how many threads may have a cache */
    _Atomic size_t taken;    /* bounded: how many do */
    _Atomic size_t farthest; /* bounded: no cache was ever taken further than this from home */
    _Atomic(struct fb_cache_table *) next;
    _Atomic uint32_t owners[]; /* 0: vacant */
} fb_cache_table;

/* Stands for a pool's tables while it has none, so that the fast path need not ask. */
FB_INTERNAL union fb_no_table {
    fb_cache_table table;
    uintptr_t with_one_owner[6];
} fb_no_table;

FB_INLINE fb_cache *fb_caches_cache(fb_cache_table *table, size_t index) {
    return (fb_cache *)table - 1 - index;
}

/* The fast path: the thread's cache, if that is at its home. `mask` is the table's, or less. */
FB_INLINE bool fb_caches_home(fb_cache_table *table, size_t mask, uint32_t serial,
                              fb_cache **cache) {
    size_t index = serial & mask;
    if (FB_UNLIKELY(fb_get(table->owners[index]) != serial)) {
        return false;
    }
    *cache = fb_caches_cache(table, index);
    return true;
}

/* The bytes of a table, a multiple of the cache line. `length` is a power of two. */
size_t fb_caches_size(size_t length);

/* Makes a table in zeroed, aligned memory. Several threads may make the same call. */
fb_cache_table *fb_caches_open(char *memory, size_t length, size_t most);

/* The thread's cache, or NULL. */
fb_cache *fb_caches_find(fb_cache_table *table, uint32_t serial);

/* These find the thread's cache, or else open one for it, or give NULL. A growing pool adds a table
 * if need be. */
fb_cache *fb_caches_join_bounded(fb_cache_table *table, uint32_t serial, fb_depot *depot);
fb_cache *fb_caches_join_growing(_Atomic(fb_cache_table *) *tables, uint32_t serial,
                                 fb_depot *depot);

/* Gives up a cache that has been closed. */
void fb_caches_leave(fb_cache_table *table, fb_cache *cache);

/* The next table, or NULL. Acquire pairs with the CAS that added it. */
FB_INLINE fb_cache_table *fb_caches_next(_Atomic(fb_cache_table *) const *link) {
    return fb_load(link, acquire);
}

/* Gives a growing pool's tables back. No call may be under way. */
void fb_caches_close(fb_cache_table *table, fb_heap *heap);

#endif
