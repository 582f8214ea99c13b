/* fb_aligned_realloc, and resizing in a region. */
#include "support/check.h"
#include "support/misuse.h"
#include "support/random.h"
#include "support/stamp.h"
#include "support/subject.h"
#include "support/usage.h"

#include <criterion/criterion.h>
#include <errno.h>

static void alignment_and_contents_are_kept(kind which) {
    uint64_t random = random_seed();
    subject from = subject_make(which, 3 * MIB, 2);
    for (size_t alignment = 1; alignment <= MIB; alignment *= 4) {
        size_t size = 10;
        void *block = subject_alloc(&from, size);
        for (size_t step = 0; step < 24; step++) {
            size_t next = 1 + random_below(&random, (size_t)2 << random_below(&random, 21));
            stamp(block, size, step);
            block = fb_aligned_realloc(block, alignment, next);
            cr_assert(block != NULL && is_aligned(block, alignment), "%zu, %zu", alignment, next);
            cr_assert(fb_usable_size(block) >= next &&
                      stamp_holds(block, size < next ? size : next, step));
            size = next;
        }
        cr_assert_null(fb_aligned_realloc(block, alignment, 0));
    }
    cr_assert_eq(subject_destroy(&from), 0);
}
TEST_KINDS(GROWING_XALLOCS, resize, alignment_and_contents_are_kept);

Test(resize, a_mapping_that_grows_keeps_its_alignment) {
    void *block = NULL;
    for (size_t size = 33 * MIB; size < 300 * MIB; size *= 2) {
        block = fb_aligned_realloc(block, 4 * MIB, size);
        cr_assert(block != NULL && is_aligned(block, 4 * MIB));
    }
    fb_free(block);
}

Test(resize, a_refusal_leaves_the_block_whole) {
    static const size_t sizes[] = {100, 100000, 3 * MIB};
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        void *block = fb_aligned_alloc(256, sizes[i]);
        stamp(block, sizes[i], i);
        for (size_t less = 0; less < 10000; less += less + 1) {
            cr_assert(fb_aligned_realloc(block, 256, SIZE_MAX - less) == NULL && errno == ENOMEM);
            cr_assert(fb_aligned_realloc(block, less * 6, 10) == NULL && errno == EINVAL);
        }
        cr_assert(fb_aligned_realloc(block, SIZE_MAX / 2 + 1, 10) == NULL && errno == ENOMEM);
        cr_assert(stamp_holds(block, sizes[i], i));
        fb_free(block);
    }
}

static void a_block_changes_where_it_lies_if_it_can(kind which) {
    subject from = subject_make(which, 20 * KIB, 1);
    fb_region *region = from.region;
    char *block = fb_region_realloc(region, NULL, 1);
    size_t size = 1;
    for (; size < 20 * KIB; size += 100) {
        stamp(block, size, size);
        cr_assert_eq(fb_region_realloc(region, block, size + 100), block);
        cr_assert(stamp_holds(block, size, size));
        cr_assert_lt(fb_region_usable_size(region, block) - (size + 100), 16);
    }
    cr_assert_eq(fb_region_realloc(region, block, 1000), block);
    char *neighbour = fb_region_alloc(region, 100, 0);
    cr_assert_eq(neighbour, block + 1008);
    stamp(block, 1000, 1);
    for (size = MIB; size != 0; size <<= 1) {
        errno = 0;
        cr_assert(fb_region_realloc(region, block, 2 * size - 1) == NULL && errno == ENOMEM);
    }
    char *moved = fb_region_realloc(region, block, 2000);
    cr_assert(moved != NULL && moved != block && stamp_holds(moved, 1000, 1));
    cr_assert(fb_region_realloc(region, moved, 0) == NULL &&
              fb_region_usable_size(region, NULL) == 0);
    cr_assert_eq(subject_destroy(&from), 1);
}
#define REGIONS(X, s, b) X(s, b, plain_region) X(s, b, buffer_region)
TEST_KINDS(REGIONS, resize, a_block_changes_where_it_lies_if_it_can);

Test(resize, a_region_names_a_block_that_was_freed) {
    subject from = subject_make(buffer_region, 100, 1);
    void *block = subject_alloc(&from, 100);
    subject_free(&from, block);
    record_only(FB_DOUBLE_FREE);
    cr_assert(fb_region_realloc(from.region, block, 10) == NULL &&
              fb_region_usable_size(from.region, block) == 0 && misuses.count == 2);
    cr_assert_eq(subject_destroy(&from), 0);
}
