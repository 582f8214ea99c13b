/* Large blocks: each has a run of its xalloc's heap, or else of its region, to itself. */
#ifndef FB_XALLOC_LARGE_H
#define FB_XALLOC_LARGE_H

#include "survey/past.h"
#include "xalloc/xalloc.h"

/* A block that the tools do not know of yet, or NULL. `how` is as for fb_xalloc_serve, but only
 * a heap's block is zeroed. */
char *fb_large_take(fb_xalloc *xalloc, size_t size, unsigned how);
void fb_large_give(fb_xalloc *xalloc, char *block);

/* Zeroes the pages of a range that are not zero. One that may be dirty has often never been
 * written, and reading it costs no memory. */
void fb_large_clear(char *start, size_t size);

/* Makes one, where it lies, of a class's block that has a slab to itself. False if it cannot. */
bool fb_large_adopt(fb_xalloc *xalloc, fb_pool *pool, char *block);

/* The block in a run of the region that is `size` long, or NULL if that is no large block's. */
char *fb_large_in_region(const fb_xalloc *xalloc, char *run, size_t size);

/* Tells visits that the user's block is one inside this. */
void fb_large_note_inner(const fb_xalloc *xalloc, const char *block, const char *inner);

size_t fb_large_size(const char *block);

/* Resizes a block without copying it, and returns where it is now; or NULL. It keeps that much of
 * its address's alignment. */
char *fb_large_resize(fb_xalloc *xalloc, char *block, size_t alignment, size_t size);

/* Whether it would then be too small to deserve the mapping that it has. */
bool fb_large_wastes_mapping(const char *block, size_t size);

/* Comes before a free or a resize, so that a second free of `inner`, which is the user's block in
 * it, is named even if its pages are unmapped by then. */
void fb_large_may_go(const fb_xalloc *xalloc, const char *block, const char *inner);

/* Tells the survey of one that comes (`change` 1) or goes (-1), by the largest request that would
 * get such a block. */
FB_INLINE void fb_large_observe(const fb_xalloc *xalloc, size_t size, int change) {
    if (fb_group_is_planned(&xalloc->group)) {
        fb_past_note_large(fb_get(xalloc->group.name), size, change, fb_get(xalloc->large.out));
    }
}

#endif
