/*
 * The peak of every range of sizes, for one sequence of allocations and frees. Sizes that share a
 * class need room for the peak of their sum, which can be far less than the sum of their peaks.
 *
 * Sizes are told apart by bin: by the 16-byte step up to 1 KiB, then 32 bins for each doubling.
 */
#ifndef FB_SURVEY_HISTORY_H
#define FB_SURVEY_HISTORY_H

#include "port/bits.h"

#define FB_BINS (sizeof(size_t) > 4 ? 1025 : 705)

/* Bins end where strides do, 8 past a multiple of 16. `size` is at most FB_MAX_BLOCK_SIZE. */
FB_INLINE size_t fb_bin_of(size_t size) {
    if (size <= 1024 + 8) {
        return (size + 7) / 16;
    }
    size_t log = fb_highest_bit(size - 9);
    return 65 + (log - 10) * 32 + ((size - 9) >> (log - 5) & 31);
}

#define FB_HISTORY_EVENTS 4096

/* All zero at first. For one thread at a time. */
typedef struct fb_history {
    size_t pending;
    int16_t events[FB_HISTORY_EVENTS]; /* a bin plus one, negated for a free */
    size_t used;
    uint16_t bins[FB_BINS]; /* those that were used, in order */
    int64_t live[FB_BINS];  /* below 0 where this sequence frees another's blocks */
    int64_t peaks[FB_BINS * (FB_BINS + 1) / 2];
} fb_history;

void fb_history_add(fb_history *history, size_t bin, int change);

/* The most blocks of the bins from `low` to `high` that were live at once. */
uint64_t fb_history_peak(fb_history *history, size_t low, size_t high);

#endif
