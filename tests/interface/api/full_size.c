/* Storage of the full size, and the bound on steps that comes with it. */
#include "support/check.h"
#include "support/stamp.h"
#include "support/subject.h"
#include "support/threads.h"

#include <criterion/criterion.h>
#include <stdlib.h>
#include <string.h>

enum { SIZE = 32, CAPACITY = 2000, CREW = 10, FENCE = 128, CANARY = 0xc5 };

static const unsigned thread_counts[] = {1, 3, 10, 64, 1000};

static size_t bound_for(size_t threads) {
    return 48 * (threads + 2) * (threads + 1);
}

static fb_pool_config pool_of(size_t capacity, unsigned threads) {
    return (fb_pool_config){.block_size = SIZE, .capacity = capacity, .threads = threads};
}

Test(full_size, the_bound_follows_the_threads_and_not_the_capacity) {
    for (size_t i = 0; i < COUNT_OF(thread_counts); i++) {
        for (size_t capacity = 1; capacity <= 1000000; capacity *= 1000) {
            fb_pool *pool = make_pool(pool_of(capacity, thread_counts[i]));
            cr_assert_eq(fb_pool_step_bound(pool), bound_for(thread_counts[i]));
            fb_pool_destroy(pool);
        }
    }
}

FB_POOL_DEFINE_CACHED(static_cached, SIZE, CAPACITY, 4);
FB_POOL_DEFINE(static_plain, SIZE, CAPACITY);

Test(full_size, static_pools_have_it_and_lock_free_pools_have_no_bound) {
    cr_assert_eq(fb_pool_step_bound(static_cached), bound_for(4));
    cr_assert_eq(fb_pool_step_bound(static_plain), 0);
    cr_assert_eq(fb_pool_step_bound(make_pool(pool_of(CAPACITY, 0))), 0);
    cr_assert_eq(fb_pool_step_bound(make_pool(pool_of(0, 4))), 0);
}

Test(full_size, it_is_the_least_size_without_threads_and_zero_for_a_bad_configuration) {
    fb_pool_config pool = pool_of(CAPACITY, 0);
    fb_size_class only = {SIZE, CAPACITY};
    fb_xalloc_config xalloc = {.classes = &only, .class_count = 1};
    cr_assert_eq(fb_pool_full_memory_size(&pool), fb_pool_memory_size(&pool));
    cr_assert_eq(fb_xalloc_full_memory_size(&xalloc), fb_xalloc_memory_size(&xalloc));
    pool.capacity = 0;
    cr_assert_eq(fb_pool_full_memory_size(&pool), 0);
    pool = pool_of(CAPACITY, FB_MAX_THREADS + 1);
    xalloc.alignment = 3;
    cr_assert_eq(fb_pool_full_memory_size(&pool) + fb_xalloc_full_memory_size(&xalloc), 0);
    cr_assert_eq(fb_pool_full_memory_size(NULL) + fb_xalloc_full_memory_size(NULL), 0);
}

/* A dirty, misaligned buffer between canaries. */
static char *fenced(subject *owner, size_t size) {
    owner->buffer = malloc(size + 2 * (size_t)FENCE + 1);
    CHECK(owner->buffer != NULL);
    return (char *)memset(owner->buffer, CANARY, size + 2 * (size_t)FENCE + 1) + FENCE + 1;
}

static void take_a_share(size_t index, void *from) {
    (void)index;
    CHECK(blocks_to_be_had(from, SIZE, CAPACITY / CREW) == CAPACITY / CREW);
    crew_park();
}

/* Returns how many blocks it has in all. */
static size_t use_up(subject *made, const char *memory, size_t size) {
    crew *threads = crew_start_and_park(CREW, take_a_share, made);
    cr_assert_eq(blocks_to_be_had(made, SIZE, CAPACITY), CAPACITY);
    crew_join(threads);
    size_t blocks = blocks_to_be_had(made, SIZE, SIZE_MAX);
    cr_assert(all_bytes_are(memory - FENCE, FENCE, CANARY));
    cr_assert(all_bytes_are(memory + size, FENCE, CANARY));
    cr_assert_eq(subject_destroy(made), 0);
    return blocks;
}

static size_t blocks_with(size_t threads, size_t magazine) {
    size_t share = CAPACITY / (4 * threads) + 1;
    return CAPACITY + 2 * threads * (share < magazine ? share : magazine);
}

Test(full_size, a_pool_has_it_in_a_buffer_of_that_size_or_more) {
    for (size_t i = 0; i < COUNT_OF(thread_counts); i++) {
        fb_pool_config config = pool_of(CAPACITY, thread_counts[i]);
        size_t full = fb_pool_full_memory_size(&config);
        size_t least = fb_pool_memory_size(&config);
        size_t sizes[] = {least, full - 1, full, full + 1000};
        cr_assert_gt(full, least);
        for (size_t way = 0; way < COUNT_OF(sizes); way++) {
            subject made = {0};
            config.memory = fenced(&made, sizes[way]);
            config.memory_size = sizes[way];
            made.pool = make_pool(config);
            cr_assert_eq(fb_pool_step_bound(made.pool), way < 2 ? 0 : bound_for(config.threads));
            cr_assert_eq(use_up(&made, config.memory, sizes[way]),
                         blocks_with(config.threads, way < 2 ? 64 : 256));
        }
    }
}

Test(full_size, an_xalloc_has_it_in_a_buffer_of_just_that_size) {
    for (size_t i = 0; i < COUNT_OF(thread_counts); i++) {
        fb_size_class classes[] = {{8, 3}, {SIZE, CAPACITY}};
        fb_xalloc_config config = {.classes = classes, .class_count = 2};
        config.threads = thread_counts[i];
        size_t full = fb_xalloc_full_memory_size(&config);
        size_t sizes[] = {full, fb_xalloc_memory_size(&config), full + 1000};
        for (size_t way = 0; way < COUNT_OF(sizes); way++) {
            subject made = {0};
            config.memory = fenced(&made, sizes[way]);
            config.memory_size = sizes[way];
            made.xalloc = make_xalloc(config);
            cr_assert_eq(use_up(&made, config.memory, sizes[way]),
                         blocks_with(config.threads, way == 0 ? 256 : 64));
        }
    }
}

/* The least size rounds the threads up to a power of two, and the full one does not. */
Test(full_size, it_is_never_less_than_the_least_size_nor_a_round_margin_more) {
    for (unsigned threads = 1; threads < 300; threads++) {
        fb_pool_config pool = pool_of(1, threads);
        fb_size_class only = {SIZE, 100};
        fb_xalloc_config xalloc = {.classes = &only, .class_count = 1, .threads = threads};
        size_t least = fb_xalloc_memory_size(&xalloc);
        size_t full = fb_xalloc_full_memory_size(&xalloc);
        cr_assert_geq(fb_pool_full_memory_size(&pool), fb_pool_memory_size(&pool));
        cr_assert(full == least || (full > least && (full - least) % 2 == 1));
    }
}

/* The first and the last block of a magazine on a stack have notes, which must not pass for marks.
 */
static size_t double_frees;

static void count_double_free(fb_status status, const void *block, const char *name,
                              void *context) {
    (void)block, (void)name, (void)context;
    double_frees += status == FB_DOUBLE_FREE;
}

static void a_second_free_is_named_all_over_the_stacks(kind which) {
    static void *blocks[CAPACITY];
    subject from = subject_make(which, SIZE, CAPACITY);
    fb_set_misuse_handler(count_double_free, NULL);
    for (size_t i = 0; i < CAPACITY; i++) {
        blocks[i] = subject_alloc(&from, SIZE);
    }
    for (size_t i = 0; i < 2 * (size_t)CAPACITY; i++) {
        subject_free(&from, blocks[i % CAPACITY]);
    }
    cr_assert_eq(double_frees, CAPACITY);
    cr_assert_eq(blocks_to_be_had(&from, SIZE, CAPACITY), CAPACITY);
    cr_assert_eq(subject_destroy(&from), 0);
}
TEST_KINDS(BOUNDED, full_size, a_second_free_is_named_all_over_the_stacks);
