/* The fuzzer's bytes, read as choices. Past their end every byte is 0. */
#ifndef TESTS_FUZZ_INPUT_H
#define TESTS_FUZZ_INPUT_H

#include <fbmt/base.h>

typedef struct input {
    const uint8_t *next, *end;
} input;

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* From 0 to bound - 1, where the bound is at most 256. */
static inline size_t pick(input *in, size_t bound) {
    return (in->next < in->end ? *in->next++ : 0U) % bound;
}

static inline bool one_in(input *in, size_t odds) {
    return pick(in, odds) == odds - 1;
}

/* From 0 to about 2^octaves, and often within a few bytes of where a class or a page ends. */
static inline size_t pick_size(input *in, size_t octaves) {
    size_t low = (size_t)1 << pick(in, octaves);
    size_t size = low + low * pick(in, 16) / 16 + pick(in, 128);
    return size < 64 ? size / 2 : size - 64;
}

#endif
