/* What a thread caches of fb_malloc's classes, and what large and aligned blocks cost. */
#include "blocks.h"
#include "support/check.h"
#include "support/confine.h"
#include "support/random.h"
#include "support/stamp.h"
#include "support/subject.h"
#include "support/usage.h"

#include <criterion/criterion.h>
#include <string.h>
#include <sys/mman.h>

typedef struct tally {
    size_t bytes;
    size_t size, blocks; /* of the class for that size */
} tally;

static void add_row(const fb_stats *row, void *context) {
    tally *sum = context;
    sum->bytes += row->cached * (row->block_size + 8);
    sum->blocks += row->block_size - sum->size <= 8 ? row->cached : 0;
}

static tally cached(size_t size) {
    tally sum = {0, size, 0};
    fb_stats_visit(add_row, &sum);
    return sum;
}

/* Enough to fill both magazines, and often enough to earn them room. */
static void fill_cache(size_t alignment, size_t size, size_t rounds) {
    static void *blocks[4200];
    size_t count = 300 * KIB / size < COUNT_OF(blocks) ? 300 * KIB / size + 4 : COUNT_OF(blocks);
    for (; rounds > 0; rounds--) {
        for (size_t i = 0; i < count; i++) {
            CHECK((blocks[i] = fb_aligned_alloc(alignment, size)) != NULL);
        }
        free_all(blocks, count, false);
    }
}

Test(caches, a_thread_that_uses_every_class_holds_under_4_mib) {
    size_t most = 0;
    for (size_t pass = 0; pass < 3; pass++) {
        for (size_t size = 16; size <= MIB; size += size / 12) {
            for (size_t alignment = 16; alignment <= 32; alignment *= 2) {
                fill_cache(alignment, size, size < 4 * KIB ? 30 : 3);
                size_t now = cached(0).bytes;
                most = now > most ? now : most;
            }
        }
    }
    cr_expect(most < 4 * MIB && most > 2 * MIB, "%zu", most);
    fb_stats sum = stats_named(NULL);
    cr_expect(sum.in_use == 0 && sum.allocations == sum.frees);
}

Test(caches, idle_classes_give_way_to_a_busy_one_and_large_to_small) {
    for (size_t size = 16; size <= 32 * KIB; size += size / 12) {
        fill_cache(16, size, 2);
    }
    fb_free(fb_malloc(MIB));
    cr_assert_eq(cached(MIB).blocks, 0);
    for (size_t i = 0; i < 20000; i++) {
        fb_free(fb_malloc(MIB));
    }
    cr_assert_eq(cached(MIB).blocks, 1);
    for (size_t round = 0; round < 2000; round++) {
        fb_free(fb_malloc(MIB));
        for (size_t size = 32; size <= 1024; size += 32) {
            fb_free(fb_aligned_alloc(32, size));
            fb_free(fb_malloc(size));
        }
    }
    for (size_t size = 32; size <= 256; size += 32) {
        cr_assert_geq(cached(size).blocks, 2, "%zu", size);
    }
    cr_assert_lt(cached(0).bytes, 4 * MIB);
}

Test(caches, aligned_blocks_take_little_more_than_their_size) {
    static const size_t sizes[] = {64, 512, 4 * KIB};
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        size_t count = 64 * MIB / sizes[i];
        void **blocks = table_for(count);
        size_t start = resident_bytes();
        for (size_t j = 0; j < count; j++) {
            blocks[j] = memset(fb_aligned_alloc(sizes[i], sizes[i]), 1, sizes[i]);
        }
        cr_expect_lt(resident_since(start), count * (sizes[i] + 8) / 100 * 108, "%zu", sizes[i]);
        free_all(blocks, count, false);
        fb_trim();
        cr_expect_lt(resident_since(start), 2 * MIB);
    }
}

Test(caches, calloc_spares_a_large_class_its_new_pages_and_clears_the_old) {
    void *blocks[64];
    fb_free(fb_malloc(1));
    size_t faults = thread_page_faults();
    for (size_t i = 0; i < COUNT_OF(blocks); i++) {
        blocks[i] = fb_calloc(1, 512 * KIB);
    }
    cr_expect_lt(thread_page_faults() - faults, 4 * COUNT_OF(blocks));
    uint64_t random = random_seed();
    for (size_t round = 0; round < 2000; round++) {
        size_t at = random_below(&random, COUNT_OF(blocks));
        size_t size = 33 * KIB + random_below(&random, 60 * KIB);
        fb_free(blocks[at]);
        blocks[at] = fb_calloc(size, 1);
        CHECK(all_bytes_are(blocks[at], size, 0));
        memset((char *)blocks[at] + size - 1 - round * 13, 1, 1 + round * 13 * (round % 2));
    }
}

Test(caches, a_peak_of_large_blocks_goes_back_as_it_is_freed) {
    enum { COUNT = 1000 };
    uint64_t random = random_seed();
    void **blocks = table_for(COUNT);
    size_t start = resident_bytes();
    for (size_t i = 0; i < COUNT; i++) {
        blocks[i] = written(33 * KIB + random_below(&random, 400 * KIB));
    }
    free_all(blocks, COUNT, true);
    cr_expect_lt(resident_since(start), page_size() > 4 * KIB ? 24 * MIB : 14 * MIB);
}

Test(caches, what_large_classes_have_learned_to_keep_serves_other_sizes) {
    enum { SMALL = 1000, COUNT = 200000 };
    void **blocks = table_for(COUNT);
    size_t start = resident_bytes();
    for (size_t size = 36 * KIB; size <= MIB; size += size / 11) {
        for (size_t round = 0; round < 3; round++) {
            fill(blocks, size, 3 * MIB / size);
            free_all(blocks, 3 * MIB / size, false);
        }
    }
    fill(blocks, SMALL, COUNT);
    cr_expect_lt(resident_since(start), (size_t)SMALL * COUNT / 100 * 120);
}

Test(caches, a_large_block_is_served_where_only_it_fits_under_a_limit) {
    fb_free(fb_malloc(1));
    leave_room(1500 * KIB);
    void *block = fb_malloc(MIB);
    leave_room(SIZE_MAX);
    cr_assert_not_null(block);
    fb_free(block);
}

Test(caches, reserved_blocks_of_the_padded_size_serve_aligned_calls) {
    cr_assert(fb_reserve(200 + 64 - 16, 20000) == FB_OK && fb_thread_init() == FB_OK);
    fb_free(fb_aligned_alloc(64, 200));
    size_t faults = thread_page_faults();
    for (size_t i = 0; i < 20000; i++) {
        memset(fb_aligned_alloc(64, 200), 1, 200);
    }
    cr_expect_leq(thread_page_faults() - faults, 4);
}

/* The heap goes on past a gap, until blocks with headers lie 4 GiB from the aligned ones. */
Test(caches, the_free_of_an_aligned_block_never_reads_its_neighbour) {
    enum { PAIRS = 400, HEADED = 20000 };
    size_t page = page_size() <= 32 * KIB ? page_size() : 4 * KIB;
    char *blocks[PAIRS];
    for (size_t i = 0; i < PAIRS; i++) {
        char *guard = fb_aligned_alloc(page, page);
        blocks[i] = fb_aligned_alloc(page, page);
        CHECK(page != page_size() || mprotect(guard, page, PROT_NONE) == 0);
    }
    char *gap = mmap(NULL, 4 * GIB + 64 * MIB, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    CHECK(gap != MAP_FAILED);
    munmap(gap, (uint32_t)((uintptr_t)blocks[PAIRS / 2] - (uintptr_t)gap) + 32 * MIB);
    size_t met = 0;
    for (size_t taken = 0; taken < 40000 && met < PAIRS / 4; taken++) {
        uintptr_t headed = (uintptr_t)fb_malloc(HEADED);
        for (size_t i = 0; i < PAIRS; i++) {
            met += (uint32_t)((uintptr_t)blocks[i] - headed) < HEADED;
        }
    }
    cr_assert_gt(met, 0);
    for (size_t i = 0; i < PAIRS; i++) {
        cr_assert_eq(fb_usable_size(blocks[i]), page);
        fb_free(blocks[i]);
    }
}
