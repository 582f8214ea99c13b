/*
 * Hints: for each 4 KiB of address space, the built-in class that last had a slab there.
 *
 * A block's header is often in another core's cache, or in none. If fb_free found its cache through
 * the header, all the work after it would wait for that miss. So it takes the cache from here, and
 * only compares the header with it. A hint may be stale, or belong to an address 4 GiB away: the
 * comparison then fails, and the header decides. For a class that has no headers, the address map
 * checks the hint.
 */
#ifndef FB_POOL_HINT_H
#define FB_POOL_HINT_H

#include "port/atomic.h"

#define FB_HINT_SHIFT 12
#define FB_HINTS ((size_t)1 << (FB_HOSTED ? 32 - FB_HINT_SHIFT : 0))

/* A hint is a class less FB_HINT_BIAS if that has headers, and so negative. For one that has none
 * it is the class less FB_HINT_BIAS, plus one. 0 is no hint. The last entry is never negative,
 * since NULL leads there: one test of the sign then sends all that is unusual off the fast path. */
#define FB_HINT_BIAS 113

FB_INTERNAL _Atomic signed char fb_hints[FB_HINTS];

FB_INLINE _Atomic signed char *fb_hint_of(uintptr_t address) {
    return &fb_hints[(uint32_t)address >> FB_HINT_SHIFT];
}

/* For a new slab of that class. */
void fb_hint_write(const char *slab, size_t size, size_t index);

#endif
