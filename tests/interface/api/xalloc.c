/* Xallocs: the choice of class, spills, the caller's memory, and the default. */
#include "support/random.h"
#include "support/stamp.h"
#include "support/subject.h"
#include "support/usage.h"

#include <criterion/criterion.h>
#include <errno.h>
#include <stdalign.h>
#include <string.h>

static const fb_size_class three[] = {{512, 1}, {32, 3}, {128, 2}};
static char memory[MIB];

static fb_xalloc *three_classes(unsigned flags, size_t extra) {
    fb_xalloc_config config = {.name = "three", .classes = three, .class_count = 3, .flags = flags};
    if (extra != 0) {
        config.memory_size = fb_xalloc_memory_size(&config) + extra;
        config.memory = memset(memory, 0xff, config.memory_size);
    }
    return make_xalloc(config);
}

static size_t count_to_be_had(fb_xalloc *xalloc, size_t size) {
    return blocks_to_be_had(&(subject){.xalloc = xalloc}, size, 100000);
}

static void note_the_class_in_use(const fb_stats *row, void *size) {
    if (row->in_use != 0) {
        *(size_t *)size = row->block_size;
    }
}

Test(xalloc, each_size_goes_to_the_smallest_class_that_fits) {
    uint64_t random = random_seed();
    for (size_t count = 1; count <= FB_MAX_CLASSES; count = 2 * count + 1) {
        size_t sizes[FB_MAX_CLASSES + 1] = {0};
        fb_size_class classes[FB_MAX_CLASSES];
        for (size_t i = 1; i <= count; i++) {
            sizes[i] = sizes[i - 1] + random_size(&random, 4 * KIB);
            classes[count - i] = (fb_size_class){sizes[i], random_below(&random, 2)};
        }
        fb_xalloc *xalloc =
            make_xalloc((fb_xalloc_config){.classes = classes, .class_count = count});
        memset(classes, 0, sizeof classes);
        for (size_t n = 0; n < 2 * count; n++) {
            size_t size = n % 2 ? sizes[n / 2 + 1] : sizes[n / 2] + 1;
            size_t chosen = 0;
            void *block = fb_xalloc_malloc(xalloc, size);
            fb_stats_visit(note_the_class_in_use, &chosen);
            cr_assert_eq(chosen, sizes[n / 2 + 1], "size %zu went to class %zu", size, chosen);
            memset(block, 1, size);
            fb_free(block);
        }
        cr_assert_eq(fb_xalloc_destroy(xalloc), 0);
    }
}

Test(xalloc, bounded_classes_give_their_capacity_and_no_more) {
    fb_xalloc *xalloc = three_classes(0, 0);
    cr_assert_eq(count_to_be_had(xalloc, 32), 3);
    cr_assert_eq(count_to_be_had(xalloc, 33), 2);
    cr_assert_eq(count_to_be_had(xalloc, 512), 1);
    errno = 0;
    cr_assert(fb_xalloc_malloc(xalloc, KIB) == NULL && errno == ENOMEM);
}

Test(xalloc, a_spill_borrows_from_larger_classes_and_gives_back) {
    fb_xalloc *xalloc = three_classes(FB_SPILL, 0);
    cr_assert_eq(count_to_be_had(xalloc, 32), 6);
    cr_assert_eq(count_to_be_had(xalloc, 128), 3);
    cr_assert_eq(count_to_be_had(xalloc, 512), 1);
    cr_assert_eq(fb_xalloc_destroy(xalloc), 0);
}

Test(xalloc, only_a_spill_goes_on_into_the_rest_of_the_memory) {
    fb_xalloc *xalloc = three_classes(0, 64 * KIB);
    cr_assert_eq(count_to_be_had(xalloc, 512), 1);
    cr_assert_geq(count_to_be_had(xalloc, 10 * KIB), 5);
    cr_assert_eq(fb_xalloc_destroy(xalloc), 0);

    xalloc = three_classes(FB_SPILL, 64 * KIB);
    size_t count = count_to_be_had(xalloc, 512);
    cr_assert(count >= 100 && count <= 140, "%zu", count);
    cr_assert_eq(count_to_be_had(xalloc, 50 * KIB), 1);
    cr_assert_eq(fb_xalloc_destroy(xalloc), 0);
}

Test(xalloc, one_buffer_serves_one_size_after_another) {
    fb_xalloc *xalloc = make_xalloc((fb_xalloc_config){.memory = memory, .memory_size = MIB});
    size_t sizes[] = {100, 3000, 200 * KIB, 40, 20 * KIB, 700 * KIB, 500};
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        size_t bytes = count_to_be_had(xalloc, sizes[i]) * sizes[i];
        cr_assert(bytes > MIB / 2 && bytes < MIB, "%zu bytes at size %zu", bytes, sizes[i]);
    }
    cr_assert_eq(fb_xalloc_destroy(xalloc), 0);
}

Test(xalloc, calloc_zeroes_a_dirty_buffer_and_checks_its_product) {
    fb_xalloc *xalloc = three_classes(FB_SPILL, 512 * KIB);
    for (size_t size = 1; size < 100 * KIB; size *= 2) {
        void *block = fb_xalloc_calloc(xalloc, 2, size);
        cr_assert(block != NULL && all_bytes_are(block, 2 * size, 0), "size %zu", size);
    }
    errno = 0;
    cr_assert(fb_xalloc_calloc(xalloc, SIZE_MAX / 2 + 2, 2) == NULL && errno == ENOMEM);
}

Test(xalloc, its_alignment_holds_for_every_block) {
    static const fb_size_class classes[] = {{24, 20}, {1000, 0}};
    for (size_t alignment = 1; alignment <= 64 * KIB; alignment *= 4) {
        for (size_t listed = 0; listed <= 2; listed += 2) {
            fb_xalloc *xalloc = make_xalloc((fb_xalloc_config){
                .classes = listed ? classes : NULL, .class_count = listed, .alignment = alignment});
            size_t wanted = FB_MAX_(alignment, alignof(max_align_t));
            for (size_t size = 1; size < MIB; size *= 3) {
                void *plain = fb_xalloc_malloc(xalloc, size);
                void *more = fb_xalloc_aligned_alloc(xalloc, 4 * wanted, size);
                cr_assert(plain != NULL && is_aligned(plain, wanted), "%zu", alignment);
                cr_assert(more != NULL && is_aligned(more, 4 * wanted), "%zu", alignment);
                more = fb_realloc(memset(more, 7, size), 2 * size);
                cr_assert(is_aligned(more, wanted) && all_bytes_are(more, size, 7));
                fb_free(more);
            }
            cr_assert_eq(fb_xalloc_destroy(xalloc), 13);
        }
    }
}

static void a_reallocated_block_stays_with_its_owner(kind which) {
    subject owner = subject_make(which, KIB, 100);
    fb_xalloc *other = make_xalloc((fb_xalloc_config){0});
    fb_set_default(other);
    char *block = fb_xalloc_malloc(owner.xalloc, 8);
    stamp(block, 8, 1);
    for (size_t size = 20; size < MIB; size *= 4) {
        block = fb_realloc(block, size);
        cr_assert(stamp_holds(block, 8, 1) && fb_owns(block));
        cr_assert(fb_xalloc_owns(owner.xalloc, block + size - 1) && !fb_xalloc_owns(other, block));
    }
    cr_assert_not(fb_xalloc_owns(owner.xalloc, NULL) || fb_xalloc_owns(owner.xalloc, &block));
    cr_assert_eq(subject_destroy(&owner), 1);
    cr_assert_not(fb_owns(block));
}
#define OWN_GROWING(X, s, b) X(s, b, growing_xalloc) X(s, b, buffer_xalloc)
TEST_KINDS(OWN_GROWING, xalloc, a_reallocated_block_stays_with_its_owner);

Test(xalloc, realloc_in_a_full_one_can_shrink_but_not_grow) {
    fb_xalloc *xalloc = three_classes(0, 0);
    chain_take(&(subject){.xalloc = xalloc}, 32, 3, NULL);
    chain_take(&(subject){.xalloc = xalloc}, 512, 1, NULL);
    void *block = fb_xalloc_malloc(xalloc, 128);
    stamp(block, 128, 1);
    errno = 0;
    cr_assert(fb_realloc(block, 500) == NULL && errno == ENOMEM && stamp_holds(block, 128, 1));
    block = fb_realloc(block, 8);
    cr_assert(block != NULL && stamp_holds(block, 8, 1));
    cr_assert_eq(fb_xalloc_destroy(xalloc), 5);
}

Test(xalloc, the_default_can_be_set_and_returns_when_its_xalloc_ends) {
    void *earlier = fb_malloc(32);
    fb_free(fb_malloc(32));
    fb_xalloc *xalloc = three_classes(0, 0);
    cr_assert_null(fb_set_default(xalloc));
    void *blocks[] = {fb_malloc(32), fb_calloc(1, 32), fb_realloc(NULL, 32),
                      fb_aligned_alloc(64, 8)};
    for (size_t i = 0; i < COUNT_OF(blocks); i++) {
        cr_assert(fb_xalloc_owns(xalloc, blocks[i]), "block %zu", i);
    }
    fb_free(earlier);
    cr_assert_null(fb_malloc(32));
    cr_assert_eq(fb_reserve(KIB, 1), FB_BAD_SIZE);

    cr_assert_eq(fb_set_default(NULL), xalloc);
    cr_assert_not(fb_xalloc_owns(xalloc, fb_malloc(32)));
    fb_set_default(xalloc);
    cr_assert_eq(fb_xalloc_destroy(xalloc), 4);
    cr_assert_not_null(fb_malloc(KIB));
    cr_assert_null(fb_set_default(NULL));
}

Test(xalloc, prefault_spares_blocks_in_use_and_refuses_other_flags) {
    subject from = {.xalloc = three_classes(FB_SPILL, 64 * KIB)};
    void *chain = chain_take(&from, 32, 100, NULL);
    cr_assert_eq(fb_xalloc_prefault(from.xalloc, 0), FB_OK);
    cr_assert_eq(fb_xalloc_prefault(from.xalloc, FB_SPILL), FB_BAD_CONFIG);
    chain_free(&from, 32, chain);
}
