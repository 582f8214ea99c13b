/*
 * A heap's idle pages: those that are free and dirty. It keeps `base` bytes of them, and `keep`
 * more, which is what it has had to take again after giving it to the OS. `credit` is what it has
 * given and not yet taken again. These are read and written loosely: a race costs a purge more or
 * less. All this is for heaps that draw on the OS.
 *
 * A run is claimed while the OS drops its pages, so nobody can be using it, and nobody waits.
 */
#ifndef FB_HEAP_IDLE_H
#define FB_HEAP_IDLE_H

#include "heap/area.h"
#include "port/os.h"

/* With SIZE_MAX, pages go back only in a trim or a decay. */
void fb_idle_set_base(fb_heap *heap, size_t bytes);

/* Hears of each run that is taken, if it is set: FBMT_DECAY starts its thread from there. It may
 * call into the library only by way of fb_thread_aside. */
typedef void fb_heap_watcher(const fb_heap *heap);
FB_INTERNAL _Atomic(fb_heap_watcher *) fb_idle_watcher;

/* Hears of each run that is taken, and of its bytes that were not dirty. */
void fb_idle_note_take(fb_heap *heap, size_t clean, bool direct);

/* Counts purged bytes whose return would show a cycle. */
void fb_idle_credit(fb_heap *heap, size_t bytes);

/* Releases granules that the caller holds, and purges them if the heap has enough without them.
 * Gives the bytes purged. */
size_t fb_idle_release(fb_heap *heap, fb_area *arena, size_t first, size_t count);

/* Whether it has more of them than it keeps. */
bool fb_idle_has_excess(const fb_heap *heap);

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
