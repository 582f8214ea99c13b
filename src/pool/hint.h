/*
 * Hints: for each 4 KiB of address space, the built-in class that last had a slab there.
 *
 * A block's header is often in another core's cache, or in none. If fb_free found its cache through
 * the header, all the work after it would wait for that miss. So it takes the cache from here, and
 * only compares the header with it. A hint may be stale, or belong to an address 4 GiB away: the
 * comparison then fails, and the header decides. A class that has no headers is
 * checked against the address map instead.
 */
#ifndef FB_POOL_HINT_H
#define FB_POOL_HINT_H

#include "port/atomic.h"

#define FB_HINT_SHIFT 12
#define FB_HINTS ((size_t)1 << (FB_HOSTED ? 32 - FB_HINT_SHIFT : 0))

FB_INTERNAL _Atomic unsigned char fb_hints[FB_HINTS];

FB_INLINE _Atomic unsigned char *fb_hint_of(const void *address) {
    return &fb_hints[(uint32_t)(uintptr_t)address >> FB_HINT_SHIFT];
}

static inline void fb_hint_write(const char *slab, size_t size, size_t index) {
    for (size_t offset = 0; offset < size; offset += (size_t)1 << FB_HINT_SHIFT) {
        fb_set(*fb_hint_of(slab + offset), (unsigned char)index);
    }
}

#endif
