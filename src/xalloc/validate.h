#ifndef FB_XALLOC_VALIDATE_H
#define FB_XALLOC_VALIDATE_H

#include <stddef.h>

/* Accounts for every block, node, cache, hint and run of every pool and xalloc in use, on the terms
 * of heap/validate.h. Returns the blocks that are out, by their cells and not by the counters. */
size_t fb_library_validate(void);

#endif
