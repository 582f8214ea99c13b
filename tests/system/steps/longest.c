/* No call of a long run takes more than a bound. That is too many calls to step, so this program
 * runs under the benchmarks' instruction counter. Its argument names the run. */
#include "counter/call.h"
#include "support/check.h"
#include "support/random.h"
#include "support/usage.h"

#include <fbmt/malloc.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <sys/prctl.h>

enum { BOUND = 4500 };

static struct worst {
    const char *name;
    uint64_t calls, instructions, index;
} allocation = {.name = "fb_malloc"}, release = {.name = "fb_free"};

static void *counted(struct worst *worst, routine function, uintptr_t argument) {
    struct counted_call call = counter_call(function, argument);
    if (call.to - call.from > worst->instructions) {
        worst->instructions = call.to - call.from;
        worst->index = worst->calls;
    }
    worst->calls++;
    return call.result;
}

static void *take(size_t size) {
    void *block = counted(&allocation, (routine)fb_malloc, size);
    CHECK(block != NULL);
    return block;
}

static void give(void *block) {
    counted(&release, (routine)fb_free, (uintptr_t)block);
}

static void take_and_free_at_random(uint64_t *random, void **blocks, size_t count, size_t size) {
    for (size_t i = 0; i < count; i++) {
        blocks[i] = take(size);
    }
    random_shuffle(random, blocks, count);
    for (size_t i = 0; i < count; i++) {
        give(blocks[i]);
    }
}

static void one_size_is_freed_at_random_and_another_taken(uint64_t random) {
    enum { COUNT = 1000000, FIRST_SIZE = 64, NEXT_SIZE = 3000 };
    static void *blocks[COUNT];
    take_and_free_at_random(&random, blocks, COUNT, FIRST_SIZE);
    for (size_t i = 0; i < COUNT * FIRST_SIZE / NEXT_SIZE; i++) {
        take(NEXT_SIZE);
    }
}

static void large_blocks_are_replaced_in_a_heap_full_of_holes(uint64_t random) {
    enum { COUNT = 8000, ROUNDS = 3 * COUNT };
    static void *blocks[COUNT];
    /* With huge pages, the blocks' headers would make gigabytes resident. */
    prctl(PR_SET_THP_DISABLE, 1UL, 0UL, 0UL, 0UL);
    for (size_t i = 0; i < ROUNDS; i++) {
        size_t at = i < COUNT ? i : random_below(&random, COUNT);
        give(blocks[at]);
        blocks[at] = take(32 * KIB + random_below(&random, 480 * KIB));
    }
}

static void large_blocks_follow_small_ones(uint64_t random) {
    enum { COUNT = 200000, SIZE = 1000 };
    static void *blocks[COUNT];
    take_and_free_at_random(&random, blocks, COUNT, SIZE);
    for (size_t i = 0; i < 500; i++) {
        take(33 * KIB + random_below(&random, MIB - 33 * KIB));
    }
}

static void *aligned_to_512_kib(size_t size) {
    return fb_aligned_alloc(512 * KIB, size);
}

static void *grown_to_1_mib(void *block) {
    return fb_realloc(block, MIB);
}

/* Each hole is longer than 1 MiB, and too short for a block with its padding. */
static void blocks_are_aligned_and_resized_among_holes(void) {
    enum { COUNT = 2000 };
    static void *holes[COUNT];
    prctl(PR_SET_THP_DISABLE, 1UL, 0UL, 0UL, 0UL);
    for (size_t i = 0; i < COUNT; i++) {
        holes[i] = fb_malloc(1150 * KIB);
        CHECK(holes[i] != NULL && fb_malloc(1100 * KIB) != NULL);
    }
    for (size_t i = 0; i < COUNT; i++) {
        fb_free(holes[i]);
    }
    for (size_t i = 0; i < 100; i++) {
        CHECK(counted(&allocation, (routine)aligned_to_512_kib, MIB) != NULL);
        give(counted(&allocation, (routine)grown_to_1_mib, (uintptr_t)fb_malloc(100)));
    }
}

static bool is_within_bound(const struct worst *worst) {
    printf("The longest %s takes %" PRIu64 " instructions, at index %" PRIu64 " of %" PRIu64 ".\n",
           worst->name, worst->instructions, worst->index, worst->calls);
    return worst->instructions < BOUND;
}

int main(int argc, char **argv) {
    CHECK(argc == 2 && counter_start());
    struct counted_call known = counter_call((routine)stepper_sample, 0);
    CHECK(known.to - known.from == 101);

    fb_free(fb_malloc(16)); /* growth.c has a test for the first call of a process */
    if (strcmp(argv[1], "another_size") == 0) {
        one_size_is_freed_at_random_and_another_taken(random_seed());
    } else if (strcmp(argv[1], "large_after_small") == 0) {
        large_blocks_follow_small_ones(random_seed());
    } else if (strcmp(argv[1], "among_holes") == 0) {
        blocks_are_aligned_and_resized_among_holes();
    } else {
        CHECK(strcmp(argv[1], "large_blocks") == 0);
        large_blocks_are_replaced_in_a_heap_full_of_holes(random_seed());
    }
    bool allocations_pass = is_within_bound(&allocation);
    return is_within_bound(&release) && allocations_pass ? 0 : 1;
}
