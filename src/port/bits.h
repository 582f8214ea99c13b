/* Arithmetic on words and sizes. */
#ifndef FB_PORT_BITS_H
#define FB_PORT_BITS_H

#include "port/platform.h"

FB_INLINE size_t fb_min(size_t a, size_t b) {
    return a < b ? a : b;
}
FB_INLINE size_t fb_max(size_t a, size_t b) {
    return a > b ? a : b;
}
FB_INLINE size_t fb_clamp(size_t n, size_t low, size_t high) {
    return fb_min(fb_max(n, low), high);
}
/* a - b, or 0. */
FB_INLINE size_t fb_excess(size_t a, size_t b) {
    return a > b ? a - b : 0;
}
FB_INLINE bool fb_is_power(size_t n) {
    return n != 0 && (n & (n - 1)) == 0;
}

/* `unit` is a power of two, and the caller has ruled out overflow. */
FB_INLINE uintptr_t fb_round(uintptr_t n, size_t unit) {
    return (n + unit - 1) & ~(unit - 1);
}
FB_INLINE char *fb_align(void *address, size_t unit) {
    return (char *)address + (-(uintptr_t)address & (unit - 1));
}

/* The positions of the lowest and the highest set bit. The word is not 0. */
FB_INLINE unsigned fb_lowest_bit(uintptr_t word) {
    return (unsigned)(sizeof word > 4 ? __builtin_ctzll(word) : __builtin_ctz((unsigned)word));
}
FB_INLINE unsigned fb_highest_bit(uintptr_t word) {
    return (unsigned)(sizeof word > 4 ? 63 - __builtin_clzll(word)
                                      : 31 - __builtin_clz((unsigned)word));
}

FB_INLINE size_t fb_count_bits(uintptr_t word) {
    word -= word >> 1 & UINTPTR_MAX / 3;
    word = (word & UINTPTR_MAX / 5) + (word >> 2 & UINTPTR_MAX / 5);
    return ((word + (word >> 4)) & UINTPTR_MAX / 17) * (UINTPTR_MAX / 255) >> (FB_WORD_BITS - 8);
}

/* The least power of two that is at least n. */
FB_INLINE size_t fb_power_above(size_t n) {
    return n <= 1 ? 1 : (size_t)2 << fb_highest_bit(n - 1);
}

/* The same word, of which the compiler now knows nothing. */
FB_INLINE uintptr_t fb_opaque(uintptr_t word) {
    __asm__ volatile("" : "+r"(word));
    return word;
}

/* The same address. Its uses then share one register, and do not each add up its parts again. */
FB_INLINE uintptr_t fb_whole(uintptr_t address) {
    __asm__("" : "+r"(address));
    return address;
}

/* These stick at SIZE_MAX, so a total needs one check at its end. */
FB_INLINE size_t fb_sum(size_t a, size_t b) {
    size_t sum;
    return __builtin_add_overflow(a, b, &sum) ? SIZE_MAX : sum;
}
FB_INLINE size_t fb_product(size_t a, size_t b) {
    size_t product;
    return __builtin_mul_overflow(a, b, &product) ? SIZE_MAX : product;
}

/* No object is larger, and rounding a size up to here cannot overflow. */
#define FB_LARGEST ((size_t)PTRDIFF_MAX)

#endif
