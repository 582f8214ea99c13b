/*
 * A heap: where slabs, large blocks and growing pools' metadata come from. It hands out runs of its
 * arenas, which it maps as it needs them. A very large block gets a direct mapping. A zeroed heap
 * is an empty one.
 *
 *   heap.c --> idle.c --> arena.c, direct.c --> the OS        which pages to take, keep and map
 *      |          |          |         |
 *   parked.c --> area.c <----+       map.c                    which arena; whose an address is
 *                  |
 *               index.c --> span.c, tree.c                    which run of one bitmap
 *
 * This is every allocation's and every free's one way to the OS. For a real-time thread it takes
 * only dirty pages, and leaves what it would give back to a later call.
 */
#ifndef FB_HEAP_HEAP_H
#define FB_HEAP_HEAP_H

#include "heap/area.h"

typedef struct fb_run {
    char *start;
    size_t size;
    size_t direct;               /* the number of its direct mapping, or 0 */
    size_t dirty_from, dirty_to; /* as it is taken: the offsets outside which it holds zeroes */
    size_t clean;                /* and how many of its bytes the process did not have before */
} fb_run;

/* For fb_malloc and all growing pools. */
FB_INTERNAL fb_heap fb_shared_heap;

/* Unmaps everything. No call may be under way. */
void fb_heap_close(fb_heap *heap);

/* Takes a run of at most FB_LARGEST bytes: resident pages if it can, and it maps more if it must.
 * FB_DIRECT asks for a direct mapping, aligned only to a page, where one can be had. */
bool fb_heap_take(fb_heap *heap, size_t size, size_t alignment, fb_use use, fb_run *run);

/* The same for a large block, but only from pages that it has used. */
bool fb_heap_take_dirty(fb_heap *heap, size_t size, fb_run *run);

/* A slab has taken new pages, though the heap has too many idle ones. That call had no time left to
 * purge as many, so one that has makes this. It also does what real-time threads have left. */
FB_COLD void fb_heap_settle(fb_heap *heap);

/* False if the OS would not give that much at once. It would grant many small mappings, and then
 * kill the process that touched them. */
bool fb_heap_could_give(const fb_heap *heap, size_t size);

/* Zeroed metadata, aligned to a cache line, or NULL. */
void *fb_heap_take_metadata(fb_heap *heap, size_t size);

/* Gives back a run that is no direct mapping, with no system call. `size` is as it was asked for.
 */
void fb_heap_give(fb_heap *heap, void *start, size_t size);

/* Gives back any run, and its pages go to the OS if the heap has enough idle ones: see idle.h. */
void fb_heap_free(fb_heap *heap, const fb_run *run);

/* Resizes a run where it lies, except that a direct mapping may move. False leaves it as it was. */
bool fb_heap_resize(fb_heap *heap, fb_run *run, size_t size);

/* Where any address lies. Metadata, and slabs that have an owner in the map, count as outside. */
typedef enum fb_place { FB_OUTSIDE, FB_IN_RUN, FB_IN_FREE_SPACE } fb_place;
fb_place fb_heap_place_of(fb_heap *heap, const void *address);

/*
 * Labels lead from an address to whatever a run's holder calls that run. An arena keeps one for
 * each granule. A label is never taken off: whoever asks about an address that may not be theirs
 * must check it.
 */
void fb_heap_set_label(const char *address, uint32_t label);

/* 0 if there is none. */
FB_INLINE uint32_t fb_heap_label(const void *address) {
    const fb_area *arena = fb_map_arena(address);
    size_t granule = arena != NULL ? fb_area_granule(arena, address) : SIZE_MAX;
    return FB_LIKELY(arena != NULL && granule < arena->labelled) ? fb_get(arena->labels[granule])
                                                                 : 0;
}

/* The same for an address in one of the caller's runs of an arena. */
FB_INLINE uint32_t fb_arena_label(const void *address) {
    const fb_area *arena = fb_map_arena(address);
    FB_ASSUME(arena != NULL);
    return fb_get(arena->labels[fb_area_granule(arena, address)]);
}

/* How far into a run its block should start, up to `slack`. Blocks that all started at a page would
 * compete for a few sets of each cache. It goes by the address, so a cycle touches the same pages.
 */
FB_INLINE size_t fb_run_colour(const fb_run *run, size_t slack, size_t alignment) {
    uint32_t hash = (uint32_t)((uintptr_t)run->start / FB_ARENA_GRANULE) * 0x9E3779B1U >> 16;
    return (hash * (slack / FB_CACHE_LINE + 1) >> 16) * FB_CACHE_LINE & -alignment;
}

/* A run of an arena comes with FB_MARGIN bytes for each granule, apart from its pages. */
FB_INLINE void *fb_heap_margin(const char *run) {
    const fb_area *arena = fb_map_arena(run);
    FB_ASSUME(arena != NULL);
    return arena->margins + fb_area_granule(arena, run) * FB_MARGIN;
}

#endif
