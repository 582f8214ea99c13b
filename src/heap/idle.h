/*
 * A heap's idle pages: those that are free and dirty. It keeps `base` bytes of them, and `keep`
 * more, which is what it has had to take again after giving it to the OS. `credit` is what it has
 * given and not yet taken again, and `unmapped` the largest direct mapping among that. Both lapse
 * when left alone for FB_CREDIT_TIME. These are read and written loosely: a race costs a purge more
 * or less.
 *
 * A run is claimed while the OS drops its pages, so nobody can be using it, and nobody waits.
 */
#ifndef FB_HEAP_IDLE_H
#define FB_HEAP_IDLE_H

#include "heap/area.h"
#include "port/os.h"

/* With SIZE_MAX, pages go back only in a trim or a decay. */
void fb_idle_set_base(fb_heap *heap, size_t bytes);

/* Hears of each run that is taken, and of its bytes that were not dirty. */
void fb_idle_note_take(fb_heap *heap, size_t clean, bool direct);

/* Counts bytes that a free has purged, or unmapped. Their return would show a cycle. */
void fb_idle_credit(fb_heap *heap, size_t bytes, bool direct);

/* Whether a direct mapping of about that size has just gone, so that this one is part of a cycle.
 */
bool fb_idle_foresees(fb_heap *heap, size_t size);

/* Whether the free of a small block may purge its empty slab. Only the drop-in sets it. */
FB_INTERNAL _Atomic bool fb_idle_purges_slabs;

/* How many idle bytes the heap keeps. `base` holds the difference from the default, so that a
 * zeroed heap has that. */
FB_INLINE size_t fb_idle_allowed(const fb_heap *heap) {
    return fb_sum(fb_get(heap->base) + FB_IDLE_BYTES, fb_get(heap->keep));
}

FB_INLINE bool fb_idle_has_room(const fb_heap *heap, size_t bytes) {
    return fb_heap_dirty(heap) + bytes <= fb_idle_allowed(heap);
}

/* Releases granules that the caller holds, and purges them if the heap has enough without them.
 * Gives the bytes purged. */
size_t fb_idle_release(fb_heap *heap, fb_area *arena, size_t first, size_t count);

/* The heap has just taken `size` bytes of new pages, so its idle ones were of no use. Purges up to
 * as many, if it has too many; and just one run of them, unless that was a long one. */
void fb_idle_make_up_for(fb_heap *heap, size_t size);

/* fb_os_purge for whole pages of a run that the caller holds. */
fb_purged fb_idle_purge_pages(char *start, size_t size);

/* These give the bytes that went. A trim purges all idle pages and unmaps the arenas that are
 * wholly free. A decay does so to as many as have lain idle since the last one. */
size_t fb_idle_trim(fb_heap *heap);
size_t fb_idle_decay(fb_heap *heap);

#endif
