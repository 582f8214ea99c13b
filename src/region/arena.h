/* The half of a heap that deals with the OS. Only heap.c calls it. */
#ifndef FB_REGION_ARENA_H
#define FB_REGION_ARENA_H

#include "region/heap.h"

/* Maps an arena, and leaves its first `size` bytes claimed. NULL if the OS refuses. */
fb_area *fb_arena_map(fb_heap *heap, size_t size, size_t alignment, fb_use use);

/* The caller has claimed all its granules, and after false still has them. */
bool fb_arena_unmap(fb_heap *heap, fb_area *area);

/* The same for singles, whose sizes are multiples of a page. */
fb_area *fb_single_map(fb_heap *heap, size_t size);
bool fb_single_remap(fb_area *single, size_t size);
void fb_single_unmap(fb_area *single);

/* Unmaps a list of areas, with their descriptors. */
void fb_arena_close(fb_area *list);

#endif
