/*
 * The size classes that the library chooses.
 *
 *   default  73, with a header   Usable sizes are 8 more than a multiple of 16, so that a block and
 *                                the next one's header fill whole steps, and a power of two wastes
 *                                nothing. They go by 16 up to 264, and then in eight steps for each
 *                                doubling, up to 32 KiB + 8.
 *   large    40, with a header   The same steps, on to 1 MiB + 8. Each block has a slab to itself.
 *   aligned  73, with none       One for each default class, 8 bytes smaller. A block is aligned to
 *                                the largest power of two that divides its size.
 *
 * The built-in xalloc has them all, in that order. Any other has the default ones or its own.
 */
#ifndef FB_CONFIG_CLASSES_H
#define FB_CONFIG_CLASSES_H

#include "port/bits.h"

#define FB_EVEN_CLASSES 17
#define FB_DEFAULT_CLASSES 73
#define FB_HEADED_CLASSES (FB_DEFAULT_CLASSES + 40)
#define FB_BUILT_IN_CLASSES (FB_HEADED_CLASSES + FB_DEFAULT_CLASSES)

#define FB_LARGEST_DEFAULT (32 * FB_KIB + 8)
#define FB_LARGEST_HEADED (FB_MIB + 8)
#define FB_LARGEST_ALIGNED (32 * FB_KIB)

/* For a size up to FB_LARGEST_HEADED. */
FB_INLINE size_t fb_headed_class(size_t size) {
    if (FB_LIKELY(size <= 264)) {
        return (size + 7) / 16;
    }
    size_t log = fb_highest_bit(size - 9);
    return FB_EVEN_CLASSES + (log - 8) * 8 + ((size - 9) >> (log - 3) & 7);
}

FB_INLINE size_t fb_headed_size(size_t index) {
    size_t step = index - FB_EVEN_CLASSES;
    return 8 + (index < FB_EVEN_CLASSES ? 16 * index : (9 + step % 8) << (5 + step / 8));
}

/* Any size past the default classes gives FB_DEFAULT_CLASSES. */
FB_INLINE size_t fb_default_class(size_t size) {
    return size <= FB_LARGEST_DEFAULT ? fb_headed_class(size) : FB_DEFAULT_CLASSES;
}

/* In a small buffer some default classes are left out. Their sizes are still rounded, or a larger
 * buffer could hold fewer blocks. */
FB_INLINE size_t fb_default_size(size_t size) {
    return size <= FB_LARGEST_DEFAULT ? fb_headed_size(fb_headed_class(size)) : size;
}

/* For a multiple of the alignment, up to FB_LARGEST_ALIGNED. Its class's size is one too: each step
 * is a power of two, which either divides the alignment or is a multiple of it. */
FB_INLINE size_t fb_aligned_class(size_t size) {
    return FB_HEADED_CLASSES + fb_headed_class(size);
}

FB_INLINE size_t fb_aligned_size(size_t index) {
    return fb_headed_size(index - FB_HEADED_CLASSES) - 8;
}

#endif
