/*
 * Interrupts a few calls at every one of their instructions in turn. The handler takes two blocks
 * and returns the first, which restores the top of the stack over another link: the ABA case.
 * An instruction lasts at least CYCLES ticks of the timer, so steps of that miss no place.
 */
#include "board.h"
#include "delivery/portable/scenarios.h"
#include "support/check.h"

#include <fbmt/fbmt.h>

#ifndef CYCLES
#define CYCLES 3 /* of 3.2, on the Cortex-M4 */
#endif

enum { CAPACITY = 6, SIZE = 200 };

FB_POOL_DEFINE(pool, SIZE, CAPACITY);
#define BOUNDED(X) X(SIZE, CAPACITY)
FB_XALLOC_DEFINE(bounded, BOUNDED);
#define GROWING(X) X(SIZE, 0)
FB_XALLOC_DEFINE_FULL(FB_STATIC, growing, GROWING, 0, 0, 0, 4096, FB_IN_BSS);
static fb_region *region;

typedef enum subject {
    POOL,
    BOUNDED_CLASS,
    PLAIN_REGION,
    REGION,
    GROWING_CLASS,
    LARGE_SIZE
} subject;
#ifdef FB_BOUNDED_ONLY
#define LAST_SUBJECT REGION
#else
#define LAST_SUBJECT LARGE_SIZE
#endif
static subject tested;

static bool in_region(void) {
    return tested == PLAIN_REGION || tested == REGION;
}

static void *take(void) {
    void *block = tested == POOL ? fb_pool_alloc(pool)
                  : in_region()  ? fb_region_alloc(region, SIZE, 0)
                                 : fb_malloc(tested == LARGE_SIZE ? SIZE + 1 : SIZE);
    CHECK(block != NULL);
    return block;
}

static void give(void *block) {
    if (tested == POOL) {
        fb_pool_free(pool, block);
    } else if (in_region()) {
        fb_region_free(region, block);
    } else {
        fb_free(block);
    }
}

static void *volatile handlers_block;

void on_tick(void) {
    board_tick_every(0);
    if (handlers_block == NULL) {
        void *first = take();
        handlers_block = take();
        give(first);
    }
}

static void report(fb_status what, const void *block, const char *name, void *context) {
    (void)block;
    (void)context;
    check_failed(name, 0, fb_status_text(what));
}

/* The blocks from `first` on are taken, and then all are checked and returned. */
static void cycle(void *blocks[CAPACITY], size_t first) {
    for (size_t i = first; i < CAPACITY; i++) {
        blocks[i] = take();
    }
    for (size_t i = 0; i < CAPACITY; i++) {
        for (size_t other = 0; other < i; other++) {
            CHECK(blocks[i] != blocks[other]);
        }
        give(blocks[i]);
    }
}

/* A cold subject is interrupted in its set-up. False once the interrupt comes after the calls. */
static bool interrupt_after(uint32_t cycles, bool warm) {
    static unsigned char memory[2048];
    void *blocks[CAPACITY];
    fb_set_default(tested == BOUNDED_CLASS ? bounded : growing);
    CHECK(!in_region() || (tested == REGION ? fb_region_create_indexed : fb_region_create)(
                              memory, sizeof memory, &region) == FB_OK);
    if (warm) {
        cycle(blocks, 0);
    }
    handlers_block = NULL;
    board_tick_every(cycles);
    void *passing = take();
    blocks[0] = take();
    give(passing);
    bool hit = handlers_block != NULL;
    while (handlers_block == NULL) {
    }
    blocks[1] = handlers_block;
    cycle(blocks, 2);
    CHECK(fb_pool_destroy(pool) == 0 && (!in_region() || fb_region_destroy(region) == 0));
    CHECK(fb_xalloc_destroy(bounded) == 0 && fb_xalloc_destroy(growing) == 0);
    return hit;
}

int main(void) {
    fb_set_misuse_handler(report, NULL);
    uint32_t runs = 0;
    for (tested = POOL; tested <= LAST_SUBJECT; tested++) {
        for (int warm = 1; warm >= 0; warm--) {
            uint32_t cycles = 2;
            for (; interrupt_after(cycles, warm); cycles += CYCLES) {
                runs++;
            }
            CHECK(cycles > 100);
        }
    }
    board_print_number(runs);
    board_print(" interrupted runs\n");
    return 0;
}
