/* The counting behind the classic headers' statistics. Programs do not include it. */
#ifndef FBMT_COMPAT_COUNTS_H
#define FBMT_COMPAT_COUNTS_H

#include <fbmt/compat/fbmt_classic.h>

/* Programs read the counters as plain fields, so only the accesses here are atomic. Relaxed is
 * enough: a block's free is counted before it is handed back, and its next use after it is taken.
 */
#if FB_CRITICAL_
FB_CLASSIC_ unsigned fb_count_add_(unsigned *at, unsigned n) {
    unsigned seen = 0;
    while (!fb_swap_word_(at, &seen, seen + n)) {
    }
    return seen;
}
#define FB_COUNT_READ_(at) (*FB_HANDLE_(volatile unsigned, at))
#define FB_COUNT_ADD_(at, n) fb_count_add_(at, n)
#define FB_COUNT_SWAP_(at, seen, n) fb_swap_word_(at, seen, n)
#elif defined(__GNUC__)
#define FB_COUNT_READ_(at) __atomic_load_n(at, __ATOMIC_RELAXED)
#define FB_COUNT_ADD_(at, n) __atomic_fetch_add(at, n, __ATOMIC_RELAXED)
#define FB_COUNT_SWAP_(at, seen, n)                                                                \
    __atomic_compare_exchange_n(at, seen, n, false, __ATOMIC_RELAXED, __ATOMIC_RELAXED)
#else
#ifdef __cplusplus
extern "C++" {
#include <atomic>
}
#define FB_COUNT_(at) FB_HANDLE_(std::atomic_uint, at)
#else
#include <stdatomic.h>
#define FB_COUNT_(at) FB_HANDLE_(atomic_uint, at)
#endif
#define FB_COUNT_READ_(at) atomic_load(FB_COUNT_(at))
#define FB_COUNT_ADD_(at, n) atomic_fetch_add(FB_COUNT_(at), n)
#define FB_COUNT_SWAP_(at, seen, n) atomic_compare_exchange_strong(FB_COUNT_(at), seen, n)
#endif

/*
 * The originals make a block only when their free list is empty, so their block count is the most
 * that were ever out. A pool makes blocks in batches and cannot tell that. So a "listed" count
 * keeps the length that such a list would have, and the block count is that plus the blocks in use.
 *
 * Threads that all wrote one counter would lose what their caches gain. So the first calls that
 * collide set it to FB_UNCOUNTED_ for good, and the pool's peak then stands in.
 */
#define FB_UNCOUNTED_ (~0U)

FB_CLASSIC_ void fb_listed_change_(unsigned *listed, bool freed) {
    unsigned seen = FB_COUNT_READ_(listed);
    if (seen != FB_UNCOUNTED_ && (freed || seen != 0) &&
        !FB_COUNT_SWAP_(listed, &seen, freed ? seen + 1 : seen - 1)) {
        while (!FB_COUNT_SWAP_(listed, &seen, FB_UNCOUNTED_)) {
        }
    }
}

FB_CLASSIC_ size_t fb_block_count_(unsigned *listed, size_t in_use, size_t peak) {
    const size_t idle = FB_COUNT_READ_(listed);
    return peak > in_use ? in_use + FB_MIN_(idle, peak - in_use) : in_use;
}

#endif
