/*
 * A heap: where slabs, large blocks and growing pools' metadata come from. It hands out runs of its
 * areas, which are either two parts of a caller's buffer, or arenas that it maps as it needs them.
 * A very large block gets a direct mapping. A zeroed heap is an empty one that draws on the OS.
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

/* The metadata that a heap in `size` bytes or fewer needs, and the fixed part of that. */
size_t fb_heap_metadata_size(size_t size);
#define FB_HEAP_METADATA FB_WORDS_(256)

/*
 * Makes a heap of `data`, in `metadata` that are zeroed and aligned to FB_LINE. Several threads may
 * make the same call. Of the bytes that it has no need of, it leaves up to *aside for the
 * caller, at the end of the metadata, and says how many. The rest hold an index, if that fits, and
 * then the FB_METADATA area.
 */
fb_heap *fb_heap_open(char *metadata, size_t metadata_size, char *data, size_t size, size_t *aside);

/* Unmaps everything. No call may be under way. */
void fb_heap_close(fb_heap *heap);

/* Takes a run of at most FB_LARGEST bytes: resident pages if it can, and it maps more if it must.
 * FB_DIRECT asks for a direct mapping, aligned only to a page, where one can be had. */
bool fb_heap_take(fb_heap *heap, size_t size, size_t alignment, fb_use use, fb_run *run);

/* The same for a heap that draws on the OS, but only from pages that it has used. */
bool fb_heap_take_dirty(fb_heap *heap, size_t size, size_t alignment, fb_run *run);

/* The same for one place in an arena, whose holder is back. If that was purged, it shows a cycle.
 */
bool fb_heap_take_again(fb_heap *heap, fb_area *arena, size_t first, size_t size, fb_run *run);

/* Zeroed metadata, aligned to a cache line, or NULL. */
void *fb_heap_take_metadata(fb_heap *heap, size_t size);

/* memset, for a few KiB. libc would use a string instruction, which is slow to start, and whose
 * length no count of instructions shows. */
void fb_clear(char *start, size_t size);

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
 * each granule. A caller's buffer has no room for that, so there the label is the run's first word,
 * and is found from anywhere in the run. A label is never taken off: whoever asks about an address
 * that may not be theirs must check it.
 */
void fb_heap_set_label(fb_heap *heap, char *address, uint32_t label);
uint32_t fb_heap_fixed_label(fb_heap *heap, const void *address);

/* 0 if there is none. */
FB_INLINE uint32_t fb_heap_label(fb_heap *heap, const void *address) {
    if (!fb_heap_is_mapped(heap)) {
        return fb_heap_fixed_label(heap, address);
    }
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

/* A run of an arena comes with FB_MARGIN bytes for each granule, apart from its pages. */
FB_INLINE void *fb_heap_margin(const char *run) {
    const fb_area *arena = fb_map_arena(run);
    FB_ASSUME(arena != NULL);
    return arena->margins + fb_area_granule(arena, run) * FB_MARGIN;
}

#endif
