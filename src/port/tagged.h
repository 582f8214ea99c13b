/*
 * The top of a Treiber stack: a compressed pointer and a tag, in one word.
 *
 *    63            32 31             0
 *   +----------------+----------------+
 *   |      tag       |     index      |     index 0: the stack is empty
 *   +----------------+----------------+
 *
 * Every change adds one to the tag, so a swap succeeds only if nothing happened since the read,
 * short of a multiple of 2^32 changes. Reads and swaps are sequentially consistent. So a push
 * releases the node and its blocks to the pop that takes them, and reads of several stacks fall
 * into one order, which the proof that a bounded pool is empty needs.
 */
#ifndef FB_PORT_TAGGED_H
#define FB_PORT_TAGGED_H

#include "port/atomic.h"

#if !FB_CRITICAL_ && defined(__ARM_ARCH_PROFILE) && __ARM_ARCH_PROFILE == 'M'
#include "port/cortex_m.h"
#elif !FB_CRITICAL_ && !defined(__GCC_HAVE_SYNC_COMPARE_AND_SWAP_8)
#error "libfbmt needs a 64-bit compare-and-swap, or a port of this header: see docs/ports.md"
#else

typedef uint64_t fb_tagged;
typedef _Atomic fb_tagged fb_top;

FB_INLINE uint32_t fb_tagged_index(fb_tagged word) {
    return (uint32_t)word;
}

FB_INLINE fb_tagged fb_top_read(fb_top *top) {
#if FB_CRITICAL_
    return fb_critical_load_pair((volatile uint64_t *)top);
#else
    return fb_load(top, seq_cst);
#endif
}

/* `seen` comes from this thread's latest fb_top_read. After a failure, read again. */
FB_INLINE bool fb_top_swap(fb_top *top, fb_tagged seen, uint32_t index) {
    fb_tagged next = (((seen >> 32) + 1) << 32) | index;
#if FB_CRITICAL_
    return fb_critical_swap_pair((volatile uint64_t *)top, seen, next);
#else
    return fb_cas(top, &seen, next, seq_cst);
#endif
}

/* The swap for a push, which has stored a link since the read. It is enough for a push that the
 * index is the same, so a port may let it succeed whatever happened meanwhile. */
FB_INLINE bool fb_top_push(fb_top *top, fb_tagged seen, uint32_t index) {
    return fb_top_swap(top, seen, index);
}

#endif

/* Pushes an item that is linked through a word of its own, `next`. */
FB_INLINE void fb_top_push_item(fb_top *top, uint32_t index, _Atomic uint32_t *next) {
    fb_tagged seen;
    do {
        seen = fb_top_read(top);
        fb_store(next, fb_tagged_index(seen), relaxed);
    } while (!fb_top_push(top, seen, index));
}

#endif
