/* The fb_malloc family, at ordinary sizes and at the edges. */
#include "support/check.h"
#include "support/stamp.h"
#include "support/subject.h"
#include "support/usage.h"

#include <criterion/criterion.h>
#include <errno.h>
#include <stdalign.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#define ASSERT_FAILS(call, code)                                                                   \
    do {                                                                                           \
        errno = 0;                                                                                 \
        cr_assert((call) == NULL && errno == (code), "%s: errno is %d", #call, errno);             \
    } while (0)

static const size_t landmarks[] = {1, 24, 25, 1000, 4096, 32 * KIB, 32 * KIB + 1, 300000, 3 * MIB};

Test(malloc, every_size_is_aligned_and_wholly_usable) {
    for (size_t size = 0; size < 3 * MIB; size += size < 4200 ? 1 : size / 37) {
        char *blocks[2] = {fb_malloc(size), fb_malloc(size)};
        cr_assert(blocks[0] != NULL && blocks[1] != NULL && blocks[0] != blocks[1]);
        for (size_t i = 0; i < 2; i++) {
            size_t usable = fb_usable_size(blocks[i]);
            cr_assert(is_aligned(blocks[i], alignof(max_align_t)), "size %zu", size);
            cr_assert(usable >= size, "%zu for size %zu", usable, size);
            stamp(blocks[i], usable, i);
        }
        for (size_t i = 0; i < 2; i++) {
            cr_assert(stamp_holds(blocks[i], fb_usable_size(blocks[i]), i), "size %zu", size);
            fb_free(blocks[i]);
        }
    }
    cr_assert_eq(stats_named(NULL).in_use, 0);
}

Test(malloc, null_and_zero_behave_as_in_glibc) {
    fb_free(NULL);
    cr_assert_eq(fb_usable_size(NULL), 0);
    void *blocks[] = {fb_malloc(0),           fb_calloc(0, 8),
                      fb_calloc(SIZE_MAX, 0), fb_aligned_alloc(64, 0),
                      fb_realloc(NULL, 0),    fb_realloc(NULL, MIB)};
    cr_assert_eq(stats_named(NULL).in_use, COUNT_OF(blocks));
    for (size_t i = 0; i < COUNT_OF(blocks); i++) {
        cr_assert_not_null(blocks[i]);
        cr_assert_null(fb_realloc(blocks[i], 0));
    }
    cr_assert_eq(stats_named(NULL).in_use, 0);
}

/* Stamps `size` bytes, resizes, checks what must have survived, and frees. */
static void resize_and_free(void *block, size_t size, size_t new_size) {
    stamp(block, size, size);
    block = fb_realloc(block, new_size);
    cr_assert(block != NULL && is_aligned(block, alignof(max_align_t)));
    cr_assert(stamp_holds(block, size < new_size ? size : new_size, size), "%zu to %zu", size,
              new_size);
    cr_assert_geq(fb_usable_size(block), new_size);
    memset(block, 1, new_size);
    fb_free(block);
}

Test(malloc, realloc_keeps_the_data_between_any_sizes) {
    for (size_t from = 0; from < COUNT_OF(landmarks); from++) {
        for (size_t to = 0; to < COUNT_OF(landmarks); to++) {
            void *block = fb_malloc(landmarks[from]);
            resize_and_free(block, fb_usable_size(block), landmarks[to]);
        }
    }
    cr_assert_eq(stats_named(NULL).in_use, 0);
}

/* The blocks left behind at each move stand in the way of growth in place. */
Test(malloc, realloc_in_small_steps_copies_a_linear_total) {
    enum { LAST = 16 * MIB / sizeof(uint64_t) };
    uint64_t *words = NULL;
    size_t moved = 0;
    for (size_t i = 0; i < LAST && moved <= 16 * (size_t)LAST; i++) {
        uint64_t *grown = fb_realloc(words, (i + 1) * sizeof *words);
        CHECK(grown != NULL);
        if (grown != words) {
            moved += i;
            CHECK(fb_malloc(40 * KIB) != NULL);
        }
        words = grown;
        words[i] = i;
    }
    cr_assert_leq(moved, 16 * (size_t)LAST);
    for (size_t i = 0; i < LAST; i++) {
        CHECK(words[i] == i);
    }
}

Test(malloc, any_alignment_holds_with_sizes_around_it) {
    for (size_t alignment = 1; alignment <= 8 * MIB; alignment *= 2) {
        size_t sizes[] = {1, 100, alignment - 1, alignment, alignment + 1};
        void *blocks[COUNT_OF(sizes)];
        for (size_t i = 0; i < COUNT_OF(sizes); i++) {
            blocks[i] = fb_aligned_alloc(alignment, sizes[i]);
            cr_assert(blocks[i] != NULL && is_aligned(blocks[i], alignment), "%zu", alignment);
            cr_assert(is_aligned(blocks[i], alignof(max_align_t)) && fb_owns(blocks[i]));
            cr_assert_geq(fb_usable_size(blocks[i]), sizes[i]);
            memset(blocks[i], 1, fb_usable_size(blocks[i]));
        }
        for (size_t i = 0; i < COUNT_OF(sizes); i++) {
            resize_and_free(blocks[i], sizes[i], i % 2 ? sizes[i] / 2 + 1 : sizes[i] + 5000);
        }
    }
    cr_assert_eq(stats_named(NULL).in_use, 0);
}

Test(malloc, a_bad_alignment_gives_einval) {
    fb_xalloc *xalloc = make_xalloc((fb_xalloc_config){0});
    size_t alignments[] = {0, 3, 24, 4097, SIZE_MAX};
    for (size_t i = 0; i < COUNT_OF(alignments); i++) {
        ASSERT_FAILS(fb_aligned_alloc(alignments[i], 8), EINVAL);
        ASSERT_FAILS(fb_xalloc_aligned_alloc(xalloc, alignments[i], 8), EINVAL);
    }
    cr_assert_eq(fb_xalloc_destroy(xalloc), 0);
}

static void vast_sizes_fail_and_harm_nothing(kind which) {
    subject heap = subject_make(which, 64, 10);
    fb_set_default(heap.xalloc);
    size_t held_sizes[] = {64, which == bounded_xalloc || which == cached_xalloc ? 1 : 100000};
    void *held[] = {fb_malloc(held_sizes[0]), fb_malloc(held_sizes[1])};
    stamp(held[0], held_sizes[0], 0);
    stamp(held[1], held_sizes[1], 1);
    for (size_t below = 0; below < 64 * MIB; below += below / 2 + 1) {
        size_t size = SIZE_MAX - below;
        ASSERT_FAILS(fb_malloc(size), ENOMEM);
        ASSERT_FAILS(fb_malloc(SIZE_MAX / 2 + 1 + below), ENOMEM);
        ASSERT_FAILS(fb_calloc(1, size), ENOMEM);
        ASSERT_FAILS(fb_calloc(size, size), ENOMEM);
        ASSERT_FAILS(fb_calloc(SIZE_MAX / 16 + 1 + below, 16), ENOMEM);
        ASSERT_FAILS(fb_aligned_alloc(64, size), ENOMEM);
        ASSERT_FAILS(fb_aligned_alloc(64 * MIB, size), ENOMEM);
        ASSERT_FAILS(fb_aligned_alloc(SIZE_MAX / 2 + 1, SIZE_MAX / 2 - below), ENOMEM);
        ASSERT_FAILS(fb_realloc(held[0], size), ENOMEM);
        ASSERT_FAILS(fb_realloc(held[1], size), ENOMEM);
        cr_assert_eq(fb_reserve(size, 1), FB_BAD_SIZE);
        cr_assert_eq(fb_reserve(64, size), FB_BAD_SIZE);
    }
    for (size_t i = 0; i < 2; i++) {
        cr_assert(stamp_holds(held[i], held_sizes[i], i));
        fb_free(held[i]);
    }
    cr_assert_eq(subject_destroy(&heap), 0);
}
TEST_KINDS(XALLOCS, malloc, vast_sizes_fail_and_harm_nothing);

/* The kernel refuses to discard locked pages, so a trim leaves those dirty. */
Test(malloc, calloc_zeroes_what_was_dirty_locked_or_trimmed) {
    for (unsigned way = 0; way < 4; way++) {
        for (size_t i = 0; i < COUNT_OF(landmarks); i++) {
            size_t size = landmarks[i];
            void *block = fb_calloc(size, 1);
            cr_assert(all_bytes_are(block, size, 0), "size %zu, way %u", size, way);
            memset(block, 0xff, size);
            if (way >= 2) {
                cr_assert_eq(mlock((char *)block + size / 2, 1), 0);
            }
            fb_free(block);
            if (way % 2) {
                fb_trim();
            }
            block = fb_calloc(1, size);
            cr_assert(all_bytes_are(block, size, 0), "size %zu, way %u", size, way);
            fb_free(block);
        }
    }
}

Test(malloc, owns_answers_for_any_address) {
    char *from_libc = malloc(64);
    const void *others[] = {NULL, (void *)1, (void *)UINTPTR_MAX, landmarks, &from_libc, from_libc};
    for (size_t i = 0; i < COUNT_OF(landmarks); i++) {
        for (size_t other = 0; other < COUNT_OF(others); other++) {
            cr_assert_not(fb_owns(others[other]));
        }
        char *block = fb_malloc(landmarks[i]);
        cr_assert(fb_owns(block) && fb_owns(block + landmarks[i] - 1));
    }
    free(from_libc);
}

Test(malloc, reserve_makes_blocks_that_outlast_a_trim) {
    cr_assert_eq(fb_reserve(2 * MIB, 1), FB_BAD_SIZE);
    cr_assert_eq(fb_reserve(200, 0), FB_OK);
    cr_assert_eq(fb_reserve(200, 3000), FB_OK);
    cr_assert_eq(fb_reserve(200, 3000), FB_OK);
    fb_trim();
    fb_stats stats = stats_named(NULL);
    cr_assert(stats.created >= 6000 && stats.in_use == 0, "%zu created", stats.created);
}

Test(malloc, the_library_is_the_version_of_its_headers) {
    cr_assert_eq(fb_version(), FB_VERSION);
}
