/*
 * Hints: for each 32 KiB of address space, the built-in class that has a slab there.
 *
 * A block's header is often in another core's cache, or in none. If fb_free found its cache through
 * the header, all the work after it would wait for that miss. So it takes the cache from here, and
 * only compares the header with it. Addresses 4 GiB apart share an entry, which the first slab to
 * come gets: for the other the comparison fails, and the header decides. For a class that has no
 * headers, the address map checks the hint.
 */
#ifndef FB_DEPOT_HINT_H
#define FB_DEPOT_HINT_H

#include "port/atomic.h"

#define FB_HINT_SHIFT 15
#define FB_HINTS ((size_t)1 << (32 - FB_HINT_SHIFT))

/* A hint is a class less FB_HINT_BIAS if that has headers, and so negative. For one that has none
 * it is the class less FB_HINT_BIAS, plus two. 0 is no hint. The first entry is never negative,
 * since NULL leads there: one test of the sign then sends all that is unusual off the fast path. */
#define FB_HINT_BIAS 113

FB_INLINE signed char fb_hint_for_class(size_t index) {
    return (signed char)((int)index - FB_HINT_BIAS + 2 * (index >= FB_HINT_BIAS));
}

FB_INLINE size_t fb_class_of_hint(ptrdiff_t positive) {
    return (size_t)positive + FB_HINT_BIAS - 2;
}

FB_INTERNAL _Atomic signed char fb_hints[FB_HINTS];

FB_INLINE _Atomic signed char *fb_hint_of(const void *address) {
    return &fb_hints[(uint32_t)(uintptr_t)address >> FB_HINT_SHIFT];
}

/* Makes every hint positive for good, so that fb_free reads no header on its fast path. */
void fb_hint_shut(void);

/* For blocks of any xalloc that come, and that go. A user's classes and runs have the hint 0. */
void fb_hint_set(const char *start, size_t size, signed char hint);
void fb_hint_clear(const char *start, size_t size, signed char hint);

#endif
