/*
 * Counts instructions on a fragmented heap: 500 blocks of 16 bytes, every other one freed, then
 * 500 of 32, and then all are freed. Under -icount the timer advances by the same amount for every
 * instruction. Each figure is a mean, less the cost of the same loop with no call in it.
 */
#include "board.h"
#include "support/check.h"

#include <fbmt/fbmt.h>
#include <stdlib.h>

enum { BLOCKS = 500, LONGEST_PERIOD = 1 << 24, PHASES = 4 };

FB_POOL_DEFINE(small, 16, BLOCKS);
FB_POOL_DEFINE(large, 32, BLOCKS);
#define CLASSES(X) X(16, BLOCKS) X(32, BLOCKS)
FB_XALLOC_DEFINE(classes, CLASSES);

typedef enum subject { NOTHING, POOLS, SIZE_CLASSES, NEWLIB } subject;

static uint32_t now(void) {
    return LONGEST_PERIOD - *(volatile uint32_t *)0xE000E018; /* SysTick counts down */
}

/* The ticks of 2,000 instructions. */
static uint32_t calibrate(void) {
    uint32_t rounds = 1000;
    uint32_t start = now();
    __asm__ volatile("1: subs %0, #1\n\tbne 1b" : "+r"(rounds) : : "cc", "memory");
    return now() - start;
}

#define INLINE static inline __attribute__((always_inline))

INLINE void *take(subject from, size_t size) {
    return from == POOLS          ? fb_pool_alloc(size == 16 ? small : large)
           : from == SIZE_CLASSES ? fb_xalloc_malloc(classes, size)
           : from == NEWLIB       ? malloc(size)
                                  : (void *)size;
}

INLINE void give(subject from, void *block, size_t size) {
    CHECK(block != NULL);
    if (from == POOLS) {
        fb_pool_free(size == 16 ? small : large, block);
    } else if (from == SIZE_CLASSES) {
        fb_free(block);
    } else if (from == NEWLIB) {
        free(block);
    }
}

INLINE void run(subject from, uint32_t times[PHASES + 1]) {
    static void *volatile first[BLOCKS];
    static void *volatile second[BLOCKS];
    times[0] = now();
    for (int i = 0; i < BLOCKS; i++) {
        first[i] = take(from, 16);
    }
    times[1] = now();
    for (int i = 0; i < BLOCKS; i += 2) {
        give(from, first[i], 16);
    }
    times[2] = now();
    for (int i = 0; i < BLOCKS; i++) {
        second[i] = take(from, 32);
    }
    times[3] = now();
    for (int i = 1; i < BLOCKS; i += 2) {
        give(from, first[i], 16);
    }
    for (int i = 0; i < BLOCKS; i++) {
        give(from, second[i], 32);
    }
    times[4] = now();
}

INLINE void measure(subject from, const char *name) {
    const uint32_t calls[PHASES + 1] = {BLOCKS, BLOCKS / 2, BLOCKS, BLOCKS * 3 / 2, BLOCKS * 4};
    uint32_t idle[PHASES + 1];
    uint32_t busy[PHASES + 1];
    board_tick_every(LONGEST_PERIOD); /* should it run out, the interrupt fails the program */
    run(NOTHING, idle);
    run(from, busy);
    uint32_t scale = calibrate();
    board_print(name);
    for (int phase = 0; phase <= PHASES; phase++) {
        int start = phase < PHASES ? phase : 0;
        int end = phase < PHASES ? phase + 1 : PHASES;
        uint32_t ticks = (busy[end] - busy[start]) - (idle[end] - idle[start]);
        board_print("\t");
        board_print_number((uint32_t)((ticks * 4000ULL / scale / calls[phase] + 1) / 2));
    }
    board_print("\n");
}

int main(void) {
    measure(POOLS, "pools");
    measure(SIZE_CLASSES, "classes");
    measure(NEWLIB, NEWLIB_NAME);
    return 0;
}
