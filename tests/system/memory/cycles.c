/* A cycle that repeats becomes warm: it then makes no system call, and takes no page fault. */
#include "blocks.h"
#include "support/check.h"
#include "support/subject.h"
#include "support/usage.h"

#include <criterion/criterion.h>
#include <stdlib.h>
#include <string.h>

/* Large blocks share pages of more than 4 KiB, and a purge then leaves holes that are part clean.
 */
static bool shares_pages(size_t size) {
    return page_size() > 4 * KIB && size > 32 * KIB;
}

static void expect_to_become_warm(void (*round)(size_t), size_t size, size_t rounds) {
    for (size_t i = 0; i < (shares_pages(size) ? 12 : 3); i++) {
        round(size);
    }
    size_t calls = kernel_calls();
    size_t faults = thread_page_faults();
    CHECK(calls != 0);
    for (size_t i = 0; i < rounds; i++) {
        round(size);
    }
    calls = kernel_calls() - calls;
    faults = thread_page_faults() - faults;
    cr_expect(calls == 0 && faults <= 4, "%zu calls, %zu faults at %zu", calls, faults, size);
}

static void one_of_each_and_a_buffer(size_t size) {
    void *blocks[9] = {written(size)};
    for (size_t i = 1; i < COUNT_OF(blocks); i++) {
        blocks[i] = written(48 * i);
    }
    free_all(blocks, COUNT_OF(blocks), false);
}

Test(cycles, holes_in_the_classes_cost_nothing) {
    for (size_t size = 48; size <= 8 * 48; size += 48) {
        void **blocks = all_written(size, 8 * MIB / size);
        for (size_t i = 0; i < 8 * MIB / size; i += 2) {
            fb_free(blocks[i]);
        }
        free(blocks);
    }
    size_t created = stats_named(NULL).created + 1; /* with the first buffer */
    expect_to_become_warm(one_of_each_and_a_buffer, 64 * KIB, 10000);
    cr_expect_eq(stats_named(NULL).created, created);
    expect_to_become_warm(one_of_each_and_a_buffer, 3 * MIB, 100);
    cr_expect_eq(stats_named(NULL).created, created - 1);
}

static void double_a_buffer(size_t most) {
    char *buffer = NULL;
    for (size_t size = 16; size <= most; size *= 2) {
        buffer = fb_realloc(buffer, size);
        CHECK(buffer != NULL);
        memset(buffer + size / 2, 1, size / 2);
    }
    fb_free(buffer);
}

Test(cycles, a_buffer_that_doubles_by_realloc) {
    expect_to_become_warm(double_a_buffer, MIB, 10);
    expect_to_become_warm(double_a_buffer, 8 * MIB, 10);
}

static void **table;

static void fill_and_empty(size_t size) {
    fill(table, size, 48 * MIB / size);
    free_all(table, 48 * MIB / size, false);
}

Test(cycles, far_more_than_an_idle_heap_keeps) {
    static const size_t sizes[] = {100, 5000, 100000, 4 * MIB};
    table = table_for(48 * MIB / sizes[0]);
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        expect_to_become_warm(fill_and_empty, sizes[i], 3);
        /* The blocks pass through their slabs, so a class keeps few of them. */
        cr_expect_lt(stats_named(NULL).created, 8 * MIB / sizes[i] + 1, "%zu", sizes[i]);
        fb_trim();
    }
}

static void fill_and_empty_between_decays(size_t size) {
    fill_and_empty(size);
    fb_decay();
}

Test(cycles, a_decay_spares_what_they_use) {
    table = table_for(48 * MIB / 100);
    expect_to_become_warm(fill_and_empty_between_decays, 100, 4);
    fb_trim();
    if (!shares_pages(100000)) {
        expect_to_become_warm(fill_and_empty_between_decays, 100000, 4);
        return;
    }
    size_t faults = 0;
    for (size_t round = 0; round < 12; round++) {
        faults = thread_page_faults();
        fill_and_empty_between_decays(100000);
    }
    faults = thread_page_faults() - faults;
    cr_expect_lt(faults * 4 * KIB, 48 * MIB / 10, "%zu faults", faults);
}

/* With survivors, the other slabs stay too, and their free blocks have lost their pages. */
static void take_from_a_reserve_after_a_peak(bool backwards, size_t survivor_in) {
    static const subject heap;
    cr_assert_eq(fb_reserve(100, 10000), FB_OK);
    cr_assert_eq(fb_thread_init(), FB_OK);
    void **blocks = all_written(100, MIB);
    for (size_t i = 0; i < MIB; i++) {
        if (i % survivor_in != survivor_in - 1) {
            fb_free(blocks[backwards ? MIB - 1 - i : i]);
        }
    }
    blocks_to_be_had(&heap, 100, 1);
    fb_trim();
    size_t before = kernel_calls() + thread_page_faults();
    blocks_to_be_had(&heap, 100, 5000);
    size_t after = kernel_calls() + thread_page_faults();
    cr_assert_eq(after, before, "%zu calls and faults", after - before);
}

Test(cycles, a_reserve_comes_first_after_a_peak_and_a_trim) {
    take_from_a_reserve_after_a_peak(true, SIZE_MAX);
}

Test(cycles, a_reserve_comes_before_slabs_that_were_trimmed) {
    take_from_a_reserve_after_a_peak(false, 500);
}

/* The large blocks leave holes that are long enough for a slab, but that are not aligned for one.
 */
Test(cycles, the_places_of_slabs_are_found_among_other_holes) {
    static void *large[200], *small[6400];
    for (size_t i = 0; i < COUNT_OF(large); i++) {
        large[i] = fb_malloc(300 * KIB);
    }
    for (size_t i = 0; i < COUNT_OF(large); i += 2) {
        fb_free(large[i]);
    }
    for (size_t round = 0; round < 3; round++) {
        uint64_t before = fb_thread_slow_calls();
        for (size_t i = 0; i < COUNT_OF(small); i++) {
            small[i] = small[i] != NULL ? small[i] : fb_malloc(8000);
        }
        cr_assert(round == 0 || fb_thread_slow_calls() == before, "round %zu", round);
        for (size_t i = 0; i < COUNT_OF(small); i++) {
            if ((uintptr_t)small[i] / (256 * KIB) % 2 != 0) {
                fb_free(small[i]);
                small[i] = NULL;
            }
        }
    }
}
