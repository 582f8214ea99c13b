#include "support/random.h"

#include <ctype.h>
#include <errno.h>
#include <inttypes.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

static uint64_t seed = 1;

static void choose_seed(void) {
    const char *text = getenv("FBMT_SEED");
    if (text != NULL) {
        char *end = NULL;
        errno = 0;
        seed = strtoull(text, &end, 10);
        if (!isdigit((unsigned char)text[0]) || *end != '\0' || errno != 0) {
            fprintf(stderr, "FBMT_SEED takes a whole number below 2^64, not \"%s\"\n", text);
            abort();
        }
    }
    fprintf(stderr, "FBMT_SEED=%" PRIu64 "\n", seed);
}

uint64_t random_seed(void) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, choose_seed);
    return seed;
}

/* SplitMix64: neighbouring states give unrelated streams, so a thread can add its index. */
uint64_t random_next(uint64_t *state) {
    uint64_t mixed = *state += 0x9e3779b97f4a7c15U;
    mixed = (mixed ^ (mixed >> 30)) * 0xbf58476d1ce4e5b9U;
    mixed = (mixed ^ (mixed >> 27)) * 0x94d049bb133111ebU;
    return mixed ^ (mixed >> 31);
}

size_t random_below(uint64_t *state, size_t bound) {
    return (size_t)(random_next(state) % bound);
}

size_t random_size(uint64_t *state, size_t most) {
    size_t octaves = 64 - (size_t)__builtin_clzll(most);
    size_t low = (size_t)1 << random_below(state, octaves);
    size_t span = most - low < low ? most - low + 1 : low;
    return low + random_below(state, span);
}

void random_shuffle(uint64_t *state, void **items, size_t count) {
    for (size_t left = count; left > 1; left--) {
        size_t pick = random_below(state, left);
        void *picked = items[pick];
        items[pick] = items[left - 1];
        items[left - 1] = picked;
    }
}
