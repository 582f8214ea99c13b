/* What large blocks cost in pages, addresses and mappings. */
#include "blocks.h"
#include "support/check.h"
#include "support/subject.h"
#include "support/usage.h"

#include <criterion/criterion.h>
#include <string.h>
#include <unistd.h>

Test(large, one_block_maps_about_twice_itself_at_most) {
    size_t start = mapped_bytes();
    cr_assert_not_null(fb_malloc(18 * MIB));
    cr_assert_leq(mapped_bytes() - start, 40 * MIB, "%zu KiB", (mapped_bytes() - start) / KIB);
}

Test(large, the_tail_of_a_buffer_that_is_cut_serves_the_next) {
    size_t start = resident_bytes();
    for (size_t i = 0; i < 30; i++) {
        CHECK(fb_realloc(written(6 * MIB), 70 * KIB) != NULL);
    }
    cr_assert_leq(resident_since(start), 16 * MIB, "%zu KiB", resident_since(start) / KIB);
}

Test(large, a_strictly_aligned_mapping_that_is_cut_loses_its_tail) {
    size_t start = mapped_bytes();
    void *block = fb_aligned_alloc(16 * KIB, 64 * MIB);
    cr_assert(block != NULL && fb_aligned_realloc(block, 16 * KIB, 3 * MIB) == block);
    cr_assert_leq(mapped_bytes() - start, 8 * MIB, "%zu KiB", (mapped_bytes() - start) / KIB);
}

Test(large, a_block_of_a_class_is_cut_and_extended_where_it_lies) {
    size_t start = resident_bytes();
    for (size_t i = 0; i < 1000; i++) {
        void *block = fb_malloc(900 * KIB);
        CHECK(fb_realloc(block, 200 * KIB) == block && fb_realloc(block, 300 * KIB) == block);
    }
    cr_assert_leq(resident_since(start), 32 * MIB, "%zu KiB", resident_since(start) / KIB);
    cr_assert_eq(stats_named(NULL).in_use, 1000);
}

Test(large, blocks_that_are_cut_keep_no_mapping) {
    size_t start = mapping_count();
    for (size_t i = 0; i < 3000; i++) {
        CHECK(fb_realloc(fb_malloc(33 * MIB), 40000) != NULL);
    }
    cr_assert_lt(mapping_count(), start + 100, "%zu mappings", mapping_count());
}

static size_t faults_of_a_step(size_t tensors, size_t last) {
    void *blocks[24];
    size_t before = thread_page_faults();
    for (size_t i = 0; i <= tensors; i++) {
        blocks[i] = written(i < tensors ? 8 * MIB : last);
    }
    free_all(blocks, tensors + 1, false);
    return thread_page_faults() - before;
}

Test(large, a_cycle_of_very_large_blocks_stops_faulting) {
    for (size_t tensors = 0; tensors <= 7; tensors += 7) {
        size_t faults = 0;
        for (size_t step = 0; step < 5; step++) {
            faults = faults_of_a_step(tensors, 50 * MIB);
        }
        cr_expect_leq(faults, 4, "%zu faults with %zu", faults, tensors);
        fb_trim();
    }
}

Test(large, a_job_every_few_seconds_is_no_cycle) {
    size_t start = resident_bytes();
    faults_of_a_step(4, 40 * MIB);
    usleep(1100 * 1000);
    faults_of_a_step(4, 40 * MIB);
    cr_assert_leq(resident_since(start), 10 * MIB, "%zu KiB", resident_since(start) / KIB);
}

Test(large, a_cycle_of_small_and_large_blocks_settles) {
    static const size_t sizes[] = {200, 300000, 5000, 3 * MIB, 70000};
    void **blocks = table_for(16 * MIB / sizes[0]);
    size_t faults = 0;
    for (size_t round = 0; round < 6; round++) {
        faults = thread_page_faults();
        for (size_t i = 0; i < COUNT_OF(sizes); i++) {
            fill(blocks, sizes[i], 16 * MIB / sizes[i]);
            free_all(blocks, 16 * MIB / sizes[i], false);
        }
        faults = thread_page_faults() - faults;
    }
    cr_assert_leq(faults, 100, "%zu faults", faults);
}

Test(large, arrays_start_in_different_sets_of_a_cache) {
    for (size_t size = 96 * KIB; size <= 6 * MIB; size *= 4) {
        size_t in_set[64] = {0};
        for (size_t i = 0; i < 256; i++) {
            cr_assert_leq(++in_set[(uintptr_t)fb_malloc(size) / 64 % 64], 16, "%zu bytes", size);
        }
    }
}

Test(large, a_class_of_one_s_own_gives_its_pages_back) {
    fb_size_class only = {512 * KIB, 0};
    subject from = {.xalloc = make_xalloc((fb_xalloc_config){.classes = &only, .class_count = 1})};
    size_t start = resident_bytes();
    cr_assert_eq(blocks_to_be_had(&from, only.size, 200), 200);
    cr_assert_leq(resident_since(start), 10 * MIB, "%zu KiB", resident_since(start) / KIB);
}

Test(large, an_xalloc_that_holds_little_is_small) {
    size_t start = resident_bytes();
    for (size_t i = 0; i < 100; i++) {
        subject from = {.xalloc = make_xalloc((fb_xalloc_config){0})};
        for (size_t size = 16; size < 2000; size += size / 8) {
            chain_take(&from, size, 1 + 200 / size, NULL);
        }
    }
    size_t each = resident_since(start) / 100;
    cr_assert_lt(each, 100 * KIB, "%zu KiB", each / KIB);
}
