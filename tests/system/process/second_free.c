/* A second free is named even when the block's pages have been unmapped. */
#include "support/check.h"
#include "support/misuse.h"
#include "support/usage.h"

#include <criterion/criterion.h>
#include <fbmt/fbmt.h>
#include <sys/mman.h>
#include <unistd.h>

static void listen_for_misuse(void) {
    record_only(FB_DOUBLE_FREE);
}

TestSuite(second_free, .init = listen_for_misuse);

static char *page_of(void *address) {
    return (char *)address - (uintptr_t)address % (size_t)getpagesize();
}

static void expect_named(void *block) {
    unsigned char resident;
    CHECK(block != NULL && mincore(page_of(block), 1, &resident) != 0);
    misuses.count = 0;
    fb_free(block);
    CHECK(fb_usable_size(block) == 0 && fb_realloc(block, 100) == NULL && misuses.count == 3);
}

static void free_twice_around_a_trim(void *block) {
    fb_free(block);
    fb_trim();
    expect_named(block);
}

Test(second_free, of_a_block_with_its_own_mapping) {
    for (size_t alignment = 16; alignment <= 16 * MIB; alignment *= 16) {
        fb_trim(); /* or the heap would see a cycle, and keep the pages */
        void *block = fb_aligned_alloc(alignment, 40 * MIB);
        fb_free(block);
        expect_named(block);
    }
}

Test(second_free, of_a_block_that_realloc_moved) {
    void *block = fb_malloc(40 * MIB);
    void *moved = block;
    for (size_t size = 80 * MIB; moved == block; size *= 2) {
        moved = fb_realloc(block, size);
    }
    expect_named(block);
    CHECK(moved != NULL);
    fb_free(moved);
}

Test(second_free, of_a_large_block_after_a_trim) {
    for (size_t size = 2 * MIB; size < 32 * MIB; size *= 3) {
        free_twice_around_a_trim(fb_malloc(size));
        free_twice_around_a_trim(fb_aligned_alloc(64 * KIB, size));
    }
}

Test(second_free, of_a_block_without_a_header_after_a_trim) {
    for (size_t size = 64; size <= 16 * KIB; size *= 4) {
        free_twice_around_a_trim(fb_aligned_alloc(size, size));
    }
}

Test(second_free, is_not_seen_in_a_buffer_that_took_the_address) {
    void *block = fb_malloc(4 * MIB);
    fb_free(block);
    fb_trim();
    int flags = MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED_NOREPLACE;
    fb_xalloc_config config = {.memory_size = MIB};
    config.memory = mmap(page_of(block), MIB, PROT_READ | PROT_WRITE, flags, -1, 0);
    fb_xalloc *xalloc;
    CHECK(config.memory == page_of(block) && fb_xalloc_create(&config, &xalloc) == FB_OK);
    for (size_t size = 1; size < 200 * KIB; size *= 3) {
        fb_free(fb_realloc(fb_xalloc_malloc(xalloc, size), 2 * size));
    }
    CHECK(fb_xalloc_destroy(xalloc) == 0 && misuses.count == 0);
}

Test(second_free, is_a_foreign_pointer_once_another_mapping_has_the_address) {
    void *block = fb_malloc(4 * MIB);
    fb_free(block);
    fb_trim();
    int flags = MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED_NOREPLACE;
    CHECK(mmap(page_of(block), MIB, PROT_READ | PROT_WRITE, flags, -1, 0) == page_of(block));
    record_only(FB_FOREIGN_POINTER);
    fb_free(block);
    CHECK(misuses.count == 1);
}

Test(second_free, of_a_class_s_block_after_a_trim) {
    fb_xalloc *xalloc;
    fb_xalloc_config config = {.classes = (fb_size_class[]){{100, 0}, {20000, 0}},
                               .class_count = 2};
    CHECK(fb_xalloc_create(&config, &xalloc) == FB_OK);
    for (size_t size = 1; size < MIB; size *= 5) {
        free_twice_around_a_trim(fb_malloc(size));
        free_twice_around_a_trim(fb_xalloc_malloc(xalloc, size));
    }
}
