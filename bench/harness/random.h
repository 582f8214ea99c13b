/* Seeded choices that cost a few instructions and touch no memory. One draw gives both a slot and
 * a size, from different bits. */
#ifndef BENCH_RANDOM_H
#define BENCH_RANDOM_H

#include "harness/support.h"

/* Mixed sizes from 16 bytes reach 1023 in six octaves, 4095 in eight, and 32 KiB in eleven. */
enum { SMALLEST = 16, MIXED_OCTAVES = 6, WIDE_OCTAVES = 8, CLASS_OCTAVES = 11 };

static inline uint64_t random_seed(size_t stream) {
    return (argument_number("seed") * 4099U + stream) * 0x9e3779b97f4a7c15U;
}

/* A linear congruential step. Its low bits are poor, so nothing below uses the lowest 12. */
INLINE uint64_t random_draw(uint64_t *state) {
    *state = *state * 6364136223846793005U + 1442695040888963407U;
    return *state;
}

/* Bits 36 to 63 choose among `count`. */
INLINE size_t random_slot(uint64_t draw, size_t count) {
    return (size_t)(((draw >> 36) * count) >> 28);
}

/* Bits 24 to 35 choose the octave, and bits 12 to 23 the size within it. */
INLINE size_t random_size(uint64_t draw, size_t smallest, unsigned octaves) {
    size_t base = smallest << ((((draw >> 24) & 4095) * octaves) >> 12);
    return base + (size_t)((((draw >> 12) & 4095) * base) >> 12);
}

static inline void random_shuffle(uint64_t *state, void **blocks, size_t count) {
    for (size_t left = count; left > 1; left--) {
        size_t other = random_slot(random_draw(state), left);
        void *block = blocks[other];
        blocks[other] = blocks[left - 1];
        blocks[left - 1] = block;
    }
}

#endif
