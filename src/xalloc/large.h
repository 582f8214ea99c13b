/* Large blocks: each has a run of its xalloc's heap to itself. */
#ifndef FB_XALLOC_LARGE_H
#define FB_XALLOC_LARGE_H

#include "xalloc/xalloc.h"

/* A block that the tools do not know of yet, or NULL. `how` is as for fb_xalloc_serve. */
char *fb_large_take(fb_xalloc *xalloc, size_t size, unsigned how);
void fb_large_give(fb_xalloc *xalloc, char *block);

/* Zeroes the pages of a range that are not zero. One that may be dirty has often never been
 * written, and reading it costs no memory. */
void fb_large_clear(char *start, size_t size);

/* Where a block lies in a run that starts there. */
size_t fb_large_offset(const fb_xalloc *xalloc, char *start);

/* Tells visits that the user's block is one inside this. */
void fb_large_note_inner(fb_xalloc *xalloc, const char *block, const char *inner);

size_t fb_large_size(const char *block);

/* Resizes a block without copying it, and returns where it is now; or NULL. */
char *fb_large_resize(fb_xalloc *xalloc, char *block, size_t size);

/* Comes before a free or a resize, so that a second free of `inner`, which is the user's block in
 * it, is named even if its pages are unmapped by then. */
void fb_large_may_go(const fb_xalloc *xalloc, const char *block, const char *inner);

#endif
