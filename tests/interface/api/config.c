/* Each way in which a configuration is refused, and the limits that are not. */
#include "support/subject.h"
#include "support/usage.h"

#include <criterion/criterion.h>
#include <stdalign.h>

static alignas(64) char buffer[64 * KIB];

static void expect_pool(fb_status expected, fb_pool_config config, int line) {
    fb_pool *pool = (fb_pool *)buffer;
    fb_status status = fb_pool_create(&config, &pool);
    cr_expect_eq(status, expected, "line %d: %s", line, fb_status_text(status));
    cr_expect_eq(pool != NULL, status == FB_OK, "line %d", line);
    bool sized = (expected == FB_OK && config.capacity != 0) || expected == FB_MEMORY_TOO_SMALL;
    cr_expect_eq(fb_pool_memory_size(&config) != 0, sized, "line %d", line);
    cr_expect_eq(fb_pool_destroy(pool), 0);
}
#define POOL(expected, ...) expect_pool(expected, (fb_pool_config){__VA_ARGS__}, __LINE__)

Test(config, pool_sizes) {
    POOL(FB_BAD_SIZE, .block_size = 0);
    POOL(FB_BAD_SIZE, .block_size = 0, .capacity = 1);
    POOL(FB_BAD_SIZE, .block_size = FB_MAX_BLOCK_SIZE + 1);
    POOL(FB_BAD_SIZE, .block_size = 1, .capacity = FB_MAX_CAPACITY + 1);
    POOL(FB_BAD_SIZE, .block_size = FB_MAX_BLOCK_SIZE, .capacity = FB_MAX_CAPACITY);
    POOL(FB_BAD_SIZE, .block_size = SIZE_MAX / FB_MAX_CAPACITY + 1, .capacity = FB_MAX_CAPACITY);
    for (size_t below = 0; below < 10000; below += below / 2 + 1) {
        POOL(FB_BAD_SIZE, .block_size = SIZE_MAX - below);
        POOL(FB_BAD_SIZE, .block_size = SIZE_MAX - below, .capacity = 1);
        POOL(FB_BAD_SIZE, .block_size = 16, .capacity = SIZE_MAX - below, .threads = 2);
    }
}

Test(config, pool_alignments) {
    POOL(FB_BAD_ALIGNMENT, .block_size = 8, .alignment = 3);
    POOL(FB_BAD_ALIGNMENT, .block_size = 8, .alignment = SIZE_MAX);
    POOL(FB_BAD_ALIGNMENT, .block_size = 8, .alignment = 2 * FB_MAX_ALIGNMENT);
    POOL(FB_BAD_ALIGNMENT, .block_size = 8, .alignment = 64, .capacity = 1, .blocks = buffer + 32);
    POOL(FB_OK, .block_size = 8, .alignment = 64, .capacity = 1, .blocks = buffer);
}

Test(config, pool_fields_that_clash) {
    POOL(FB_BAD_CONFIG, .block_size = 8, .flags = 16);
    POOL(FB_BAD_CONFIG, .block_size = 8, .flags = FB_PREFAULT);
    POOL(FB_BAD_CONFIG, .block_size = 8, .flags = FB_LOCK_PAGES);
    POOL(FB_BAD_CONFIG, .block_size = 8, .memory = buffer, .memory_size = sizeof buffer);
    POOL(FB_BAD_CONFIG, .block_size = 8, .blocks = buffer);
    POOL(FB_BAD_CONFIG, .block_size = 8, .capacity = 1, .threads = 1, .blocks = buffer);
    POOL(FB_BAD_CONFIG, .block_size = 8, .capacity = 1, .threads = FB_MAX_THREADS + 1);
    POOL(FB_MEMORY_TOO_SMALL, .block_size = 8, .capacity = 1, .memory = buffer, .memory_size = 8);
    POOL(FB_MEMORY_TOO_SMALL, .block_size = 8, .capacity = 1, .memory = buffer);
}

Test(config, pool_limits_can_be_reached) {
    POOL(FB_OK, .block_size = 8, .capacity = 1, .threads = FB_MAX_THREADS);
    POOL(FB_OK, .block_size = 1, .alignment = 1);
    fb_pool_config largest[] = {
        {.block_size = FB_MAX_BLOCK_SIZE, .capacity = 1},
        {.block_size = 1, .capacity = sizeof(size_t) > 4 ? FB_MAX_CAPACITY : MIB},
        {.block_size = 1,
         .capacity = 1,
         .alignment = FB_MAX_ALIGNMENT / (sizeof(size_t) > 4 ? 1 : 4)}};
    for (size_t i = 0; i < COUNT_OF(largest); i++) {
        cr_expect_gt(fb_pool_memory_size(&largest[i]), largest[i].block_size * largest[i].capacity);
    }
}

Test(config, pool_metadata_is_four_bytes_a_block) {
    fb_pool_config config = {.block_size = 24, .alignment = 8, .capacity = 1000000};
    cr_assert_leq(fb_pool_memory_size(&config), (24 + 4) * config.capacity + KIB);
    config.blocks = buffer;
    cr_assert_leq(fb_pool_memory_size(&config), 4 * config.capacity + KIB);
}

static void expect_xalloc(fb_status expected, fb_xalloc_config config, int line) {
    fb_xalloc *xalloc = (fb_xalloc *)buffer;
    fb_status status = fb_xalloc_create(&config, &xalloc);
    cr_expect_eq(status, expected, "line %d: %s", line, fb_status_text(status));
    cr_expect((xalloc != NULL) == (status == FB_OK), "line %d", line);
    bool valid = expected == FB_OK || expected == FB_MEMORY_TOO_SMALL;
    cr_expect((fb_xalloc_memory_size(&config) != 0) == valid, "line %d", line);
    cr_expect(fb_xalloc_destroy(xalloc) == 0);
}
#define XALLOC(expected, ...) expect_xalloc(expected, (fb_xalloc_config){__VA_ARGS__}, __LINE__)
#define CLASSES(...)                                                                               \
    .classes = (fb_size_class[]){__VA_ARGS__},                                                     \
    .class_count = COUNT_OF(((fb_size_class[]){__VA_ARGS__}))

Test(config, xalloc_sizes) {
    XALLOC(FB_BAD_SIZE, CLASSES({8, 1}, {0, 1}));
    XALLOC(FB_BAD_SIZE, CLASSES({FB_MAX_BLOCK_SIZE + 1, 0}));
    XALLOC(FB_BAD_SIZE, CLASSES({1, FB_MAX_CAPACITY + 1}));
    XALLOC(FB_BAD_SIZE, CLASSES({1, FB_MAX_CAPACITY}, {1, 1}));
    XALLOC(FB_BAD_SIZE, CLASSES({1, SIZE_MAX}, {1, 2}));
    cr_assert_gt(fb_xalloc_memory_size(&(fb_xalloc_config){CLASSES({MIB, 16 * KIB})}),
                 16 * KIB * MIB);
    XALLOC(FB_BAD_SIZE, CLASSES({FB_MAX_BLOCK_SIZE, FB_MAX_CAPACITY}));
    for (size_t below = 0; below < 10000; below += below / 2 + 1) {
        XALLOC(FB_BAD_SIZE, CLASSES({SIZE_MAX - below, 0}));
        XALLOC(FB_BAD_SIZE, CLASSES({8, SIZE_MAX - below}), .threads = 2);
    }
}

Test(config, xalloc_other_fields) {
    XALLOC(FB_OK, .name = NULL);
    XALLOC(FB_BAD_ALIGNMENT, .alignment = 48);
    XALLOC(FB_BAD_ALIGNMENT, .alignment = 2 * FB_MAX_ALIGNMENT);
    XALLOC(FB_BAD_CONFIG, .flags = 16);
    XALLOC(FB_BAD_CONFIG, CLASSES({8, 1}), .threads = FB_MAX_THREADS + 1);
    XALLOC(FB_OK, CLASSES({32, 1}, {64, 1}, {32, 2}));
    XALLOC(FB_BAD_CONFIG, .classes = &(fb_size_class){8, 1}, .class_count = 0);
    XALLOC(FB_BAD_CONFIG, .classes = NULL, .class_count = 1);
    XALLOC(FB_MEMORY_TOO_SMALL, CLASSES({KIB, 64}), .memory = buffer, .memory_size = sizeof buffer);
    XALLOC(FB_MEMORY_TOO_SMALL, .memory = buffer, .memory_size = 64);

    fb_size_class many[FB_MAX_CLASSES + 1];
    for (size_t i = 0; i < COUNT_OF(many); i++) {
        many[i] = (fb_size_class){i + 1, 1};
    }
    XALLOC(FB_OK, .classes = many, .class_count = FB_MAX_CLASSES);
    XALLOC(FB_BAD_CONFIG, .classes = many, .class_count = FB_MAX_CLASSES + 1);
    XALLOC(FB_BAD_CONFIG, .classes = many, .class_count = SIZE_MAX);
}

Test(config, null_arguments) {
    fb_pool *pool = (fb_pool *)buffer;
    fb_xalloc *xalloc = (fb_xalloc *)buffer;
    cr_expect(fb_pool_create(NULL, &pool) == FB_BAD_CONFIG && pool == NULL);
    cr_expect(fb_xalloc_create(NULL, &xalloc) == FB_BAD_CONFIG && xalloc == NULL);
    cr_expect_eq(fb_pool_create(&(fb_pool_config){.block_size = 8}, NULL), FB_BAD_CONFIG);
    cr_expect_eq(fb_xalloc_create(&(fb_xalloc_config){0}, NULL), FB_BAD_CONFIG);
    cr_expect_eq(fb_region_create(buffer, sizeof buffer, NULL), FB_BAD_CONFIG);
    cr_expect(fb_pool_memory_size(NULL) == 0 && fb_xalloc_memory_size(NULL) == 0);
    cr_expect_eq(fb_region_destroy(NULL), 0);
}

Test(config, region_spans) {
    struct {
        void *memory;
        size_t size;
        fb_status status;
    } cases[] = {{NULL, KIB, FB_BAD_CONFIG},
                 {buffer, SIZE_MAX, FB_BAD_SIZE},
                 {buffer, SIZE_MAX - KIB, FB_BAD_SIZE},
                 {buffer, 0, FB_MEMORY_TOO_SMALL},
                 {buffer, 16, FB_MEMORY_TOO_SMALL}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        fb_region *region = (fb_region *)buffer;
        cr_expect_eq(fb_region_create(cases[i].memory, cases[i].size, &region), cases[i].status);
        cr_expect_null(region);
        region = (fb_region *)buffer;
        cr_expect_eq(fb_region_create_indexed(cases[i].memory, cases[i].size, &region),
                     cases[i].status);
        cr_expect_null(region);
    }
}

Test(config, each_status_has_a_text_of_its_own) {
    for (int status = FB_OK; status <= FB_SYSTEM_ERROR + 1; status++) {
        const char *text = fb_status_text((fb_status)status);
        cr_assert_str_not_empty(text);
        for (int earlier = FB_OK; earlier < status; earlier++) {
            cr_assert_str_neq(text, fb_status_text((fb_status)earlier));
        }
    }
    cr_assert_not_null(fb_status_text((fb_status)-1));
}
