/* One point of a sweep: count= blocks of size= bytes, aligned to alignment= unless that is 1. With
 * measure=time they are taken and freed over and over; with measure=memory, written once. */
#include "harness/heap.h"

#include <stdio.h>
#include <string.h>

enum { WARM_ROUNDS = 4, CALLS_A_READING = 256, READINGS = 5 };

static size_t size, count, alignment;
static void **blocks;

static void fill(void) {
    for (size_t i = 0; i < count; i++) {
        blocks[i] = alignment > 1 ? stamped(heap.aligned_alloc(alignment, size)) : heap_take(size);
    }
}

static void cycle(size_t rounds) {
    for (; rounds; rounds--) {
        fill();
        heap_give_all(blocks, count);
    }
}

/* The best of a few readings, since a sweep is about its steps and not about the machine's noise.
 */
static double pair_ns(uint64_t length) {
    size_t rounds = CALLS_A_READING / count + 1;
    double best = 0;
    cycle(WARM_ROUNDS);
    for (int reading = 0; reading < READINGS; reading++) {
        uint64_t began = now_ns();
        size_t pairs = 0;
        do {
            cycle(rounds);
            pairs += rounds * count;
        } while (now_ns() - began < length / READINGS);
        double each = (double)(now_ns() - began) / (double)pairs;
        best = reading == 0 || each < best ? each : best;
    }
    return best;
}

static double resident_over_held(void) {
    heap_give(heap_take(1));
    size_t before = anonymous_bytes();
    fill();
    for (size_t i = 0; i < count; i++) {
        memset(blocks[i], STAMP, size);
    }
    return (double)(anonymous_bytes() - before) / (double)(count * size);
}

int main(int argc, char **argv) {
    (void)argc;
    arguments_keep(argv);
    heap_bind();
    size = argument_number("size");
    count = argument_number("count");
    alignment = argument_number("alignment");
    blocks = scratch(count, sizeof *blocks);
    printf("%f\n",
           argument_is("measure", "time") ? pair_ns(argument_number("ns")) : resident_over_held());
}
