/* Regions: any size and alignment, merging, and what they say about themselves. */
#include "support/check.h"
#include "support/random.h"
#include "support/stamp.h"
#include "support/subject.h"
#include "support/usage.h"

#include <criterion/criterion.h>
#include <errno.h>
#include <stdalign.h>
#include <sys/mman.h>

static alignas(64) char span[256 * KIB];

#define BOTH_KINDS(name)                                                                           \
    static void name(fb_region *(*make)(void *, size_t));                                          \
    Test(region, name) {                                                                           \
        name(make_plain_region);                                                                   \
    }                                                                                              \
    Test(region, indexed_##name) {                                                                 \
        name(make_region);                                                                         \
    }                                                                                              \
    static void name(fb_region *(*make)(void *, size_t))

BOTH_KINDS(every_alignment_holds_with_sizes_around_it) {
    fb_region *region = make(span + 3, sizeof span - 3);
    for (size_t alignment = 1; alignment <= 16 * KIB; alignment *= 2) {
        char *blocks[3];
        for (size_t i = 0; i < 3; i++) {
            blocks[i] = fb_region_alloc(region, alignment - 1 + i, alignment);
            cr_assert(blocks[i] != NULL && is_aligned(blocks[i], alignment), "%zu", alignment);
            stamp(blocks[i], alignment - 1 + i, i);
        }
        for (size_t i = 0; i < 3; i++) {
            cr_assert(stamp_holds(blocks[i], alignment - 1 + i, i));
        }
        fb_region_free(region, blocks[0]);
        fb_region_free(region, blocks[2]);
    }
    cr_assert_eq(fb_region_destroy(region), 15);
}

BOTH_KINDS(bad_requests_get_null_and_errno_is_kept) {
    fb_region *region = make(span, sizeof span);
    size_t whole = fb_region_largest_free(region);
    errno = EDOM;
    for (size_t below = 0; below < 10000; below += below / 2 + 1) {
        CHECK(fb_region_alloc(region, SIZE_MAX - below, 0) == NULL);
        CHECK(fb_region_alloc(region, SIZE_MAX - below, 4096) == NULL);
        CHECK(fb_region_alloc(region, below, SIZE_MAX - below) == NULL);
    }
    CHECK(fb_region_alloc(region, whole + 1, 0) == NULL);
    CHECK(fb_region_alloc(region, 8, 24) == NULL);
    fb_region_free(region, NULL);
    fb_region_free(region, fb_region_alloc(region, 8, 0));
    cr_assert(errno == EDOM && fb_region_largest_free(region) == whole);
}

BOTH_KINDS(size_zero_gives_a_unique_block) {
    fb_region *region = make(span, KIB);
    void *first = fb_region_alloc(region, 0, 0);
    void *second = fb_region_alloc(region, 0, 0);
    cr_assert(first != NULL && second != NULL && first != second);
    cr_assert_eq(fb_region_destroy(region), 2);
}

BOTH_KINDS(a_full_one_gives_back_any_freed_block_and_merges_in_any_order) {
    static void *blocks[sizeof span / 16];
    uint64_t random = random_seed();
    fb_region *region = make(span, sizeof span);
    size_t whole = fb_region_largest_free(region);
    cr_assert_geq(whole,
                  sizeof span - sizeof span / 64 - 128 - (make == make_region) * sizeof span / 50);
    for (size_t size = 17; size < 100 * KIB; size += size / 2) {
        size_t count = 0;
        while ((blocks[count] = fb_region_alloc(region, size, 0)) != NULL) {
            count++;
        }
        cr_assert_geq(count, whole / (size + 16));
        random_shuffle(&random, blocks, count);
        for (size_t i = 0; i < count && i < 100; i++) {
            fb_region_free(region, blocks[i]);
            blocks[i] = fb_region_alloc(region, size, 0);
            cr_assert_not_null(blocks[i], "size %zu", size);
        }
        while (count > 0) {
            fb_region_free(region, blocks[--count]);
        }
        cr_assert_eq(fb_region_largest_free(region), whole);
    }
    cr_assert_not_null(fb_region_alloc(region, whole, 0));
    cr_assert_eq(fb_region_largest_free(region), 0);
}

BOTH_KINDS(owns_and_is_allocated_answer_for_any_address) {
    fb_region *region = make(span + KIB, 4 * KIB);
    char *block = fb_region_alloc(region, 100, 0);
    for (char *address = span; address < span + 6 * KIB; address++) {
        bool outside = address < span + KIB || address >= span + 5 * KIB;
        CHECK(fb_region_is_allocated(region, address) == (address == block));
        CHECK(!outside || !fb_region_owns(region, address));
    }
    cr_assert_not(fb_region_owns(region, NULL) || fb_region_owns(region, region));
    cr_assert_not(fb_region_is_allocated(region, (void *)UINTPTR_MAX));
    fb_region_free(region, block);
    cr_assert(fb_region_owns(region, block + 99) && !fb_region_is_allocated(region, block));
}

BOTH_KINDS(a_span_of_many_granules_serves_small_and_vast_sizes) {
    size_t size = 600 * MIB;
    void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE,
                        MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    cr_assert_neq(memory, MAP_FAILED);
    fb_region *region = make(memory, size);
    char *small = fb_region_alloc(region, 1, 0);
    char *vast = fb_region_alloc(region, 500 * MIB, MIB);
    cr_assert(small != NULL && vast != NULL && is_aligned(vast, MIB));
    cr_assert(small < vast || small >= vast + 500 * MIB);
    cr_assert_null(fb_region_alloc(region, 100 * MIB, 0));
    fb_region_free(region, vast);
    cr_assert_gt(fb_region_largest_free(region), (make == make_region ? 588 : 590) * MIB);
    cr_assert_eq(fb_region_destroy(region), 1);
}

Test(region, an_index_takes_under_two_per_cent_and_a_little) {
    for (size_t size = 256; size <= sizeof span; size += size / 50 + 1) {
        size_t plain = fb_region_largest_free(make_plain_region(span, size));
        cr_assert_geq(fb_region_largest_free(make_region(span, size)) + size / 50 + 100, plain);
    }
}

/* The longest free run is found by a scan, so it says what the index must serve. */
Test(region, an_index_serves_exactly_what_has_room) {
    enum { SLOTS = 400 };
    static void *blocks[SLOTS];
    uint64_t random = random_seed();
    fb_region *region = make_region(span, sizeof span / 2);
    size_t refusals = 0;
    for (size_t round = 0; round < 20000; round++) {
        void **slot = &blocks[random_below(&random, SLOTS)];
        fb_region_free(region, *slot);
        size_t room = fb_region_largest_free(region);
        size_t size = round % 4 == 0 ? room + round % 8 / 4
                                     : 1 + random_below(&random, 16U << random_below(&random, 10));
        *slot = fb_region_alloc(region, size, 0);
        CHECK((*slot != NULL) == (size <= room && room != 0));
        refusals += *slot == NULL;
    }
    cr_assert_gt(refusals, 1000);
}
