/* Each shape of call has a fast path: one that is not much longer than a plain allocation's. */
#include "count.h"
#include "support/usage.h"

#include <criterion/criterion.h>
#include <fbmt/malloc.h>

#define FAST 70

static void *block;

static void take(size_t alignment, size_t size) {
    block = fb_aligned_alloc(alignment, size);
}

static void resize(size_t size) {
    block = fb_realloc(block, size);
}

/* A real-time thread's cache has room from its first call on. */
static void init_thread(void) {
    cr_assert_eq(fb_thread_init(), FB_OK);
}

TestSuite(shapes, .init = init_thread);

Test(shapes, every_size_to_1_mib_and_every_alignment_to_a_page) {
    for (size_t alignment = 16; alignment <= 4 * KIB; alignment *= 4) {
        for (size_t size = alignment; size <= (alignment == 16 ? MIB : 32 * KIB); size *= 4) {
            fb_free(fb_aligned_alloc(alignment, size));
            cr_assert_lt(STEPS(take, alignment, size), FAST, "%zu at %zu", size, alignment);
            cr_assert_lt(STEPS(fb_free, block, 0), FAST, "%zu at %zu", size, alignment);
            fb_thread_flush();
        }
    }
}

Test(shapes, large_blocks_aligned_to_a_page) {
    for (size_t size = 64 * KIB; size < MIB; size *= 2) {
        fb_free(fb_aligned_alloc(4 * KIB, size));
        cr_assert_lt(STEPS(take, 4 * KIB, size), FAST + 20, "%zu", size);
        cr_assert_lt(STEPS(fb_free, block, 0), 3 * FAST, "%zu", size);
        fb_thread_flush();
    }
}

Test(shapes, usable_size_and_a_realloc_that_stays_are_as_short_as_a_free) {
    fb_free(fb_malloc(16));
    block = fb_malloc(300);
    uint64_t free_steps = STEPS(fb_free, fb_malloc(300), 0);
    cr_assert_leq(STEPS(fb_usable_size, block, 0), free_steps + 5);
    cr_assert_leq(STEPS(fb_realloc, block, 290), 2 * free_steps + 5);
    cr_assert_lt(STEPS(resize, 16, 0), FAST + 30); /* with memcpy */
}
