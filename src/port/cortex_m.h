/*
 * The calls of tagged.h for a Cortex-M, whose widest atomic has 32 bits. A tag cut from those would
 * wrap within one pre-emption, so the top is a bare index, and the exclusive monitor stands in for
 * the tag. A pop reads the top with LDREX and swaps it with STREX. Every exception clears the
 * monitor, so the swap fails if any handler or other task ran in between, whatever it did.
 *
 * Only loads lie between the two: were a store to clear the monitor on some core, the loop would
 * never end. (At -O0 there are stores to the stack, which the Cortex-M4 allows.) There are no
 * barriers, as a pool belongs to one core, which sees its own accesses in order.
 */
#ifndef FB_PORT_CORTEX_M_H
#define FB_PORT_CORTEX_M_H

#include "port/atomic.h"

typedef uint32_t fb_tagged;
typedef _Atomic fb_tagged fb_top;

FB_INLINE uint32_t fb_tagged_index(fb_tagged word) {
    return word;
}

FB_INLINE fb_tagged fb_top_read(fb_top *top) {
    fb_tagged word;
    __asm__ volatile("ldrex %0, [%1]" : "=r"(word) : "r"(top) : "memory");
    return word;
}

FB_INLINE bool fb_top_swap(fb_top *top, fb_tagged seen, uint32_t index) {
    (void)seen;
    uint32_t failed;
    __asm__ volatile("strex %0, %2, [%1]" : "=&r"(failed) : "r"(top), "r"(index) : "memory");
    return failed == 0;
}

/* The pair is opened afresh, now that the link is stored. */
FB_INLINE bool fb_top_push(fb_top *top, fb_tagged seen, uint32_t index) {
    return fb_top_read(top) == seen && fb_top_swap(top, seen, index);
}

#endif
