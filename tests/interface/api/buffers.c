/* The caller's buffer, at every offset and at awkward lengths, with canaries on both sides. */
#include "support/check.h"
#include "support/stamp.h"
#include "support/subject.h"
#include "support/usage.h"

#include <criterion/criterion.h>
#include <stdalign.h>
#include <string.h>

enum { FENCE = 128, CANARY = 0xc5, SIZE = 40, CAPACITY = 9 };

static alignas(64) unsigned char arena[256 * KIB];

/* Makes an allocator in the buffer, or says why not. */
typedef fb_status maker(subject *made, void *memory, size_t size);

/* Uses up and destroys whatever was made. Returns how many blocks it gave; 0 if it was refused. */
static size_t blocks_within(maker *make, size_t offset, size_t length) {
    cr_assert_leq(offset + length, sizeof arena - 2 * (size_t)FENCE);
    unsigned char *memory = arena + FENCE + offset;
    memset(arena, CANARY, FENCE + offset + length + FENCE);
    subject made = {0};
    size_t count = 0;
    fb_status status = make(&made, memory, length);
    if (status == FB_OK) {
        void *chain = chain_take(&made, SIZE, SIZE_MAX, &count);
        for (unsigned char *block = chain; block != NULL; block = *(void **)block) {
            CHECK(block >= memory && block + SIZE <= memory + length);
            CHECK(is_aligned(block, alignof(max_align_t)));
        }
        chain_free(&made, SIZE, chain);
        cr_assert_eq(subject_destroy(&made), 0);
    } else {
        cr_assert_eq(status, FB_MEMORY_TOO_SMALL, "%s", fb_status_text(status));
    }
    cr_assert(all_bytes_are(arena, FENCE + offset, CANARY) &&
                  all_bytes_are(memory + length, FENCE, CANARY),
              "offset %zu, length %zu", offset, length);
    return count;
}

static void needs_exactly(maker *make, size_t needed) {
    for (size_t offset = 0; offset < 64; offset++) {
        for (size_t length = 0; length < needed; length += (needed - length) / 4 + 1) {
            cr_assert_eq(blocks_within(make, offset, length), 0);
        }
        for (size_t extra = 0; extra < 3000; extra += extra + 1) {
            cr_assert_geq(blocks_within(make, offset, needed + extra), CAPACITY,
                          "offset %zu, %zu extra bytes", offset, extra);
        }
    }
}

static fb_pool_config pool_config = {.block_size = SIZE, .capacity = CAPACITY};

static fb_status pool_in(subject *made, void *memory, size_t size) {
    fb_pool_config config = pool_config;
    config.memory = memory;
    config.memory_size = size;
    return fb_pool_create(&config, &made->pool);
}

Test(buffers, a_pool_needs_what_its_sizing_function_says) {
    for (unsigned way = 0; way < 4; way++) {
        pool_config.threads = way % 2 * 3;
        pool_config.alignment = way / 2 * 256;
        needs_exactly(pool_in, fb_pool_memory_size(&pool_config));
    }
}

/* The class that is used up lies last, where an overrun would reach the canaries. */
static const fb_size_class classes[] = {{8, 3}, {SIZE, CAPACITY}};
static fb_xalloc_config xalloc_config = {.classes = classes, .class_count = 2, .flags = FB_SPILL};

static fb_status xalloc_in(subject *made, void *memory, size_t size) {
    xalloc_config.memory = memory;
    xalloc_config.memory_size = size;
    return fb_xalloc_create(&xalloc_config, &made->xalloc);
}

Test(buffers, an_xalloc_needs_what_its_sizing_function_says) {
    for (unsigned way = 0; way < 4; way++) {
        xalloc_config.threads = way % 2 * 3;
        xalloc_config.alignment = way / 2 * 256;
        needs_exactly(xalloc_in, fb_xalloc_memory_size(&xalloc_config));
    }
}

Test(buffers, growing_classes_stay_inside_and_use_most_of_it) {
    xalloc_config = (fb_xalloc_config){0};
    size_t needed = fb_xalloc_memory_size(&xalloc_config);
    for (size_t offset = 0; offset < 64; offset++) {
        blocks_within(xalloc_in, offset, needed + offset * offset * 5);
    }
    cr_assert_geq(blocks_within(xalloc_in, 1, needed + 128 * KIB) * SIZE, 64 * KIB);
}

static fb_status region_in(subject *made, void *memory, size_t size) {
    return fb_region_create(memory, size, &made->region);
}

Test(buffers, a_region_stays_inside_and_half_is_usable_from_one_kib) {
    for (size_t offset = 0; offset < 64; offset++) {
        for (size_t length = 0; length < 5000; length += length / 100 + 1) {
            size_t count = blocks_within(region_in, offset, length);
            cr_assert(length < KIB || count * SIZE >= length / 2, "length %zu", length);
        }
    }
}
