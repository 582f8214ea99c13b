/*
 * A cache: one thread's two magazines for one pool, in one cache line. Calls use the loaded one.
 * When that is empty or full it changes places with the spare, and only if that does not help does
 * a whole magazine go to or come from the depot. So a thread never holds more than twice `limit`.
 *
 * When a growing depot will take no more, the cache drains: it lowers its limit, so that every few
 * frees hand some blocks down to their slabs. That goes on until blocks are wanted again.
 *
 * With a bounded depot, a batch of fresh blocks may stand in the spare's place until it is used up.
 *
 * Only its thread writes an open cache. The counters are atomic for statistics to read, and outlive
 * the thread. A zeroed cache is both empty and full, which sends any call down the slow path.
 */
#ifndef FB_MAGAZINE_CACHE_H
#define FB_MAGAZINE_CACHE_H

#include "depot/fresh.h"
#include "port/counter.h"

typedef struct fb_cache {
    _Alignas(FB_HOSTED ? FB_CACHE_LINE : sizeof(void *)) fb_link head;
    _Atomic size_t room; /* the loaded magazine holds `limit` less this */
    /* `taken` counts allocations, and `imported` the blocks that were loaded, less those that were
     * unloaded. Frees account for the rest of what is loaded, and so need no counter. */
    _Atomic fb_count taken, imported;
    uintptr_t mark; /* the depot's */
    fb_link spare;
    uint32_t tail, spare_tail; /* as in fb_chain */
    _Atomic uint16_t limit, spare_count;
    union {
        fb_client client; /* with a bounded depot */
        struct {
            uint16_t changes; /* of magazine */
            /* Blocks to ask of a slab. It grows, so a quiet thread holds few. 0 while it drains. */
            uint16_t refill;
        };
    };
} fb_cache;

_Static_assert(sizeof(fb_cache) <= FB_CACHE_LINE, "a cache is one line");

FB_INLINE bool fb_cache_is_open(const fb_cache *cache) {
    return fb_get(cache->limit) != 0;
}

FB_INLINE size_t fb_cache_loaded(const fb_cache *cache) {
    return fb_get(cache->limit) - fb_get(cache->room);
}

/* A race with its thread can make `loaded` negative. */
FB_INLINE fb_count fb_cache_frees(const fb_cache *cache) {
    return fb_get(cache->taken) + (fb_count)(ptrdiff_t)fb_cache_loaded(cache) -
           fb_get(cache->imported);
}

/* Counts a call that a closed cache has passed on, as if it had loaded or unloaded that block. */
FB_INLINE void fb_cache_count(fb_cache *cache, bool taken) {
    fb_set(cache->taken, fb_get(cache->taken) + taken);
    fb_set(cache->imported, fb_get(cache->imported) + (taken ? 1 : (fb_count)-1));
}

/* Takes a block from the loaded magazine, which has one, and marks it as out. Only a `numbered`
 * pool need give its layout. */
FB_INLINE fb_link fb_cache_pop(fb_cache *cache, const fb_layout *layout, bool numbered) {
    fb_link link = cache->head;
    if (numbered) {
        fb_table_entry *entry = fb_entry_at(fb_get(layout->cells), link);
        cache->head = fb_load(entry, relaxed);
        fb_store(entry, FB_ENTRY_OUT, relaxed);
    } else {
        cache->head = fb_cell_next((char *)link);
        fb_header_set_mark((char *)link, cache->mark);
    }
    fb_count_up(cache->room);
    fb_count_up(cache->taken);
    return link;
}

/* Adds a block, if the loaded magazine has room. A depot that is known to grow needs no tail, and
 * its `layout` may be NULL. */
FB_INLINE bool fb_cache_push(fb_cache *cache, const fb_layout *layout, fb_link link,
                             bool numbered) {
    fb_link head = cache->head;
    if (!fb_count_down(&cache->room)) {
        return false;
    }
    if (layout != NULL && FB_UNLIKELY(head == 0)) {
        cache->tail = fb_number_of(layout, link, !numbered);
    }
    fb_link_write(layout, link, head, numbered);
    cache->head = link;
    return true;
}

/* Makes a chain the loaded magazine, which is empty. */
FB_INLINE void fb_cache_load(fb_cache *cache, fb_chain chain) {
    cache->head = chain.head;
    cache->tail = chain.tail;
    fb_set(cache->room, fb_get(cache->room) - chain.count);
    fb_set(cache->imported, fb_get(cache->imported) + chain.count);
}

/* Readies a cache for a growing depot. */
void fb_cache_open(fb_cache *cache, const fb_depot *depot);

/* The same for a bounded one, which gives it a stripe if it can. `others` of its `threads` had
 * caches just now. Returns the cache. */
FB_INLINE fb_cache *fb_cache_open_bounded(fb_cache *cache, fb_depot *depot, size_t others,
                                          size_t threads) {
    size_t limit = fb_get(depot->limit);
    fb_set(cache->limit, (uint16_t)limit);
    fb_set(cache->room, limit);
    cache->mark = fb_get(depot->layout.mark);
    fb_bounded_enter(depot, &cache->client, others, threads);
    return cache;
}

FB_INLINE fb_chain fb_cache_swap_spare(fb_cache *cache, fb_chain chain) {
    fb_chain spare = {cache->spare, fb_get(cache->spare_count), cache->spare_tail};
    cache->spare = chain.head;
    cache->spare_tail = chain.tail;
    fb_set(cache->spare_count, (uint16_t)chain.count);
    return spare;
}

/* A cache of a growing depot looks at that depot's limit at least this often. */
#define FB_CHANGES_TO_WIDEN 1024

/* Counts a change of magazine that needs nothing of a growing depot, or gives false. */
FB_INLINE bool fb_cache_changes_alone(fb_cache *cache) {
    if (FB_UNLIKELY(cache->refill == 0) ||
        FB_UNLIKELY((cache->changes + 1) % FB_CHANGES_TO_WIDEN == 0)) {
        return false;
    }
    cache->changes++;
    return true;
}

/* Short cuts for fb_cache_reload and fb_cache_unload, where the magazines of a growing depot's
 * cache only change places. The loaded one is empty for the first, and full for the second. */
FB_INLINE bool fb_cache_load_spare(fb_cache *cache) {
    size_t count = fb_get(cache->spare_count);
    if (count - 1 >= fb_get(cache->room) || !fb_cache_changes_alone(cache)) {
        return false;
    }
    cache->head = cache->spare;
    cache->spare = 0;
    fb_set(cache->spare_count, 0);
    fb_set(cache->room, fb_get(cache->room) - count);
    fb_set(cache->imported, fb_get(cache->imported) + count);
    return true;
}

FB_INLINE bool fb_cache_unload_to_spare(fb_cache *cache) {
    uint16_t count = fb_get(cache->limit);
    if (cache->spare != 0 || count == 0 || !fb_cache_changes_alone(cache)) {
        return false;
    }
    cache->spare = cache->head;
    cache->head = 0;
    fb_set(cache->spare_count, count);
    fb_set(cache->room, count);
    fb_set(cache->imported, fb_get(cache->imported) - count);
    return true;
}

/* The spare or a magazine of a growing depot, with the cache's limit brought up to date. */
fb_chain fb_cache_next_growing(fb_cache *cache, fb_depot *depot);

/* The spare of a bounded depot, or some more blocks of the batch. */
fb_chain fb_cache_next_spare(fb_cache *cache, const fb_depot *depot);

/* The two ways between a cache and its depot, for every kind of pool. The first refills a loaded
 * magazine that is empty, and gives false if the spare and the depot have nothing. The second
 * makes room in one that has blocks. */
FB_INLINE bool fb_cache_reload(fb_cache *cache, fb_depot *depot, bool grows, bool numbered) {
    FB_ASSERT(fb_cache_loaded(cache) == 0);
    fb_chain chain = grows               ? fb_cache_next_growing(cache, depot)
                     : cache->spare != 0 ? fb_cache_next_spare(cache, depot)
                                         : fb_bounded_take(depot, &cache->client);
    if (FB_UNLIKELY(chain.head == 0)) {
        return false;
    }
    if (!grows && FB_UNLIKELY(fb_is_batch(chain))) { /* this call has been long enough */
        fb_chain batch = chain;
        chain = fb_batch_link(&depot->layout, &batch, 1, !numbered);
        fb_cache_swap_spare(cache, batch);
    }
    fb_cache_load(cache, chain);
    return true;
}

void fb_cache_unload(fb_cache *cache, fb_depot *depot);

/* Hands some of its blocks down to a growing depot's slabs. False if it has none. */
bool fb_cache_release(fb_cache *cache, fb_depot *depot, size_t budget);

/* The same, but it first tries to put a whole magazine on the stack. */
bool fb_cache_shed(fb_cache *cache, fb_depot *depot, size_t budget);

/* Hands both magazines to the depot. Closing also leaves the cache both empty and full. */
void fb_cache_flush(fb_cache *cache, fb_depot *depot);
void fb_cache_close(fb_cache *cache, fb_depot *depot);

#endif
