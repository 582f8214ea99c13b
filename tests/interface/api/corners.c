/* Xallocs where a size, a spill or a destroy meets an edge of their metadata. */
#include "support/misuse.h"
#include "support/stamp.h"
#include "support/subject.h"
#include "support/usage.h"

#include <criterion/criterion.h>
#include <stdlib.h>
#include <string.h>

/* The heap's granule doubles at each power of two, and taking the metadata out can undo that. */
Test(corners, a_heaps_bitmap_stays_out_of_its_blocks) {
    for (size_t capacity = 0; capacity <= 4; capacity += 4) {
        for (size_t rest = MIB; rest <= 16 * MIB; rest *= 2) {
            for (size_t more = 0; more <= 64 * KIB; more += 8 * KIB) {
                fb_size_class only = {32, capacity};
                fb_xalloc_config config = {.classes = &only, .class_count = 1};
                config.memory_size = fb_xalloc_memory_size(&config) + rest + more;
                config.memory = malloc(config.memory_size);
                fb_xalloc *xalloc = make_xalloc(config);
                void *first = memset(fb_xalloc_malloc(xalloc, 64 * KIB), 0, 64 * KIB);
                void *most = fb_xalloc_malloc(xalloc, rest - rest / 8);
                cr_assert(most != NULL && all_bytes_are(first, 64 * KIB, 0), "%zu", rest + more);
                cr_assert_eq(fb_xalloc_destroy(xalloc), 2);
                free(config.memory);
            }
        }
    }
}

Test(corners, a_realloc_that_fits_does_not_spill) {
    const fb_size_class classes[] = {{32, 1}, {128, 1}, {4096, 1}};
    fb_xalloc *xalloc =
        make_xalloc((fb_xalloc_config){.classes = classes, .class_count = 3, .flags = FB_SPILL});
    cr_assert_not_null(fb_xalloc_malloc(xalloc, 32));
    void *block = fb_xalloc_malloc(xalloc, 128);
    cr_assert_eq(fb_realloc(block, 16), block);
    cr_assert_not_null(fb_xalloc_malloc(xalloc, 4096));
    cr_assert_eq(fb_xalloc_destroy(xalloc), 3);
}

Test(corners, empty_blocks_that_spill_lie_inside_the_memory) {
    static char memory[16 * KIB];
    const fb_size_class only = {32, 1};
    for (size_t size = sizeof memory - 128; size <= sizeof memory; size += 16) {
        fb_xalloc *xalloc = make_xalloc((fb_xalloc_config){.classes = &only,
                                                           .class_count = 1,
                                                           .flags = FB_SPILL,
                                                           .memory = memory,
                                                           .memory_size = size});
        size_t count = 0;
        for (char *block; (block = fb_xalloc_malloc(xalloc, 0)) != NULL; count++) {
            cr_assert(block < memory + size && fb_xalloc_owns(xalloc, block));
        }
        cr_assert(count > 100 && fb_xalloc_destroy(xalloc) == count);
    }
}

#define ONE_CLASS(X) X(32, 4)
FB_XALLOC_DEFINE(reborn, ONE_CLASS);

Test(corners, a_block_from_before_a_destroy_is_refused) {
    record_misuse();
    void *first = fb_xalloc_malloc(reborn, 32);
    void *stale = fb_xalloc_malloc(reborn, 32);
    cr_assert_eq(fb_xalloc_destroy(reborn), 2);
    cr_assert_eq(fb_xalloc_malloc(reborn, 32), first);
    fb_free(stale);
    cr_assert_eq(misuses.count, 1);
    cr_assert_eq(fb_xalloc_destroy(reborn), 1);
}
