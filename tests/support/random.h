/* Seeded random numbers. The state is one word, so each thread keeps its own. */
#ifndef TESTS_SUPPORT_RANDOM_H
#define TESTS_SUPPORT_RANDOM_H

#include <fbmt/base.h>

FB_BEGIN_

/* A first state: FBMT_SEED if that is set, else a fixed one. The first call prints it. */
uint64_t random_seed(void);

uint64_t random_next(uint64_t *state);

/* From 0 to bound - 1. */
size_t random_below(uint64_t *state, size_t bound);

/* From 1 to `most`, with each octave equally likely. */
size_t random_size(uint64_t *state, size_t most);

void random_shuffle(uint64_t *state, void **items, size_t count);

FB_END_

#endif
