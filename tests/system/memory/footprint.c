/* Memory that the program has not touched stays out of RAM, and mappings stay few. */
#include "support/check.h"
#include "support/stamp.h"
#include "support/subject.h"
#include "support/threads.h"
#include "support/usage.h"

#include <criterion/criterion.h>

Test(footprint, a_fresh_calloc_touches_no_page) {
    size_t start = resident_bytes();
    char *vast = fb_calloc(1, GIB);
    cr_assert_not_null(vast);
    for (size_t i = 0; i < 200; i++) {
        cr_assert_not_null(fb_calloc(1, MIB));
    }
    cr_assert_leq(resident_since(start), 16 * MIB, "%zu KiB", resident_since(start) / KIB);
    for (size_t at = 0; at < GIB; at += 99 * MIB) {
        cr_assert(all_bytes_are(vast + at, 100, 0));
    }
}

/* A heap that is large already is one that has turned to huge pages. */
static void grow_the_heap(void) {
    chain_take(&(subject){0}, 1000, 32000, NULL);
}

Test(footprint, large_blocks_that_are_barely_touched_cost_little) {
    grow_the_heap();
    size_t start = resident_bytes();
    for (size_t i = 0; i < 2000; i++) {
        char *block = fb_malloc(256 * KIB << i % 3);
        cr_assert_not_null(block);
        *block = 1;
    }
    size_t each = resident_since(start) / 2000;
    cr_assert_leq(each, 12 * KIB, "%zu bytes a block", each);
}

static void touch_one_of_each_size(size_t index, void *context) {
    (void)index;
    (void)context;
    for (size_t size = 16; size <= 32 * KIB; size += size / 4) {
        *(char *)fb_malloc(size) = 1;
    }
    crew_park();
}

Test(footprint, a_quiet_thread_costs_under_200_kib) {
    grow_the_heap();
    size_t start = resident_bytes();
    crew *threads = crew_start_and_park(300, touch_one_of_each_size, NULL);
    size_t each = resident_since(start) / 300;
    crew_join(threads);
    cr_assert_lt(each, 200 * KIB, "%zu KiB a thread", each / KIB);
}

Test(footprint, a_buffer_grown_by_realloc_leaves_little_behind) {
    const size_t last = 128 * MIB;
    size_t start = resident_bytes();
    char *buffer = NULL;
    for (size_t size = 0; size < last; size += 4 * KIB) {
        buffer = fb_realloc(buffer, size + 4 * KIB);
        CHECK(buffer != NULL);
        buffer[size] = buffer[size + 4 * KIB - 1] = 1;
    }
    cr_assert_leq(resident_since(start), last + last / 10, "%zu MiB", resident_since(start) / MIB);
    cr_assert_not_null(fb_realloc(buffer, MIB));
    fb_trim();
    cr_assert_leq(resident_since(start), 4 * MIB, "%zu KiB", resident_since(start) / KIB);
}

Test(footprint, holes_between_large_blocks_make_no_mappings) {
    static void *blocks[sizeof(size_t) > 4 ? 140000 : 20000];
    size_t start = mapping_count();
    for (size_t i = 0; i < COUNT_OF(blocks); i++) {
        blocks[i] = fb_malloc(33 * KIB);
        CHECK(blocks[i] != NULL);
    }
    for (size_t i = 0; i < COUNT_OF(blocks); i += 2) {
        fb_free(blocks[i]);
    }
    fb_trim();
    cr_assert_lt(mapping_count(), start + 2000, "%zu mappings", mapping_count());
}

Test(footprint, a_first_use_reserves_no_vast_range) {
    size_t start = mapped_bytes();
    cr_assert_not_null(fb_malloc(1));
    cr_assert_not_null(fb_pool_alloc(make_pool((fb_pool_config){.block_size = 8})));
    cr_assert_leq(mapped_bytes() - start, 16 * MIB, "%zu KiB", (mapped_bytes() - start) / KIB);
}

Test(footprint, a_bounded_pool_is_resident_only_once_prefaulted) {
    fb_pool_config config = {.block_size = KIB, .capacity = 16 * KIB};
    size_t start = resident_bytes();
    fb_pool *pool = make_pool(config);
    cr_assert_leq(resident_since(start), 4 * MIB);
    cr_assert_eq(fb_pool_prefault(pool, 0), FB_OK);
    cr_assert_geq(resident_since(start), 16 * MIB);
}
