/* Bounded pools and classes with magazines: their storage, and the bound on their steps. */
#include "support/check.h"
#include "support/misuse.h"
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

Test(wait_free, the_bound_follows_the_threads_and_not_the_capacity) {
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

Test(wait_free, static_pools_have_a_bound_and_lock_free_pools_have_none) {
    cr_assert_eq(fb_pool_step_bound(static_cached), bound_for(4));
    cr_assert_eq(fb_pool_step_bound(static_plain), 0);
    cr_assert_eq(fb_pool_step_bound(make_pool(pool_of(CAPACITY, 0))), 0);
    cr_assert_eq(fb_pool_step_bound(make_pool(pool_of(0, 4))), 0);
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

static size_t blocks_with(size_t threads) {
    size_t share = CAPACITY / (4 * threads) + 1;
    return CAPACITY + 2 * threads * (share < 256 ? share : 256);
}

static const size_t margins[] = {0, 1, 2, 63, 1000, 100001};

Test(wait_free, a_pool_is_so_in_any_buffer_that_it_accepts) {
    for (size_t i = 0; i < COUNT_OF(thread_counts); i++) {
        fb_pool_config config = pool_of(CAPACITY, thread_counts[i]);
        for (size_t way = 0; way < COUNT_OF(margins); way++) {
            subject made = {0};
            config.memory_size = fb_pool_memory_size(&config) + margins[way];
            config.memory = fenced(&made, config.memory_size);
            made.pool = make_pool(config);
            cr_assert_eq(fb_pool_step_bound(made.pool), bound_for(config.threads));
            cr_assert_eq(use_up(&made, config.memory, config.memory_size),
                         blocks_with(config.threads));
        }
    }
}

Test(wait_free, a_class_has_all_its_blocks_whatever_the_buffer_has_to_spare) {
    for (size_t i = 0; i < COUNT_OF(thread_counts); i++) {
        fb_size_class classes[] = {{8, 3}, {SIZE, CAPACITY}};
        fb_xalloc_config config = {.classes = classes, .class_count = 2};
        config.threads = thread_counts[i];
        for (size_t way = 0; way < COUNT_OF(margins); way++) {
            subject made = {0};
            config.memory_size = fb_xalloc_memory_size(&config) + margins[way];
            config.memory = fenced(&made, config.memory_size);
            made.xalloc = make_xalloc(config);
            cr_assert_eq(use_up(&made, config.memory, config.memory_size),
                         blocks_with(config.threads));
        }
    }
}

/* The first and the last block of a magazine on a stack have notes, which must not pass for marks.
 */
static void a_second_free_is_named_all_over_the_stacks(kind which) {
    static void *blocks[CAPACITY];
    subject from = subject_make(which, SIZE, CAPACITY);
    record_only(FB_DOUBLE_FREE);
    for (size_t i = 0; i < CAPACITY; i++) {
        blocks[i] = subject_alloc(&from, SIZE);
    }
    for (size_t i = 0; i < 2 * (size_t)CAPACITY; i++) {
        subject_free(&from, blocks[i % CAPACITY]);
    }
    cr_assert_eq(misuses.count, CAPACITY);
    cr_assert_eq(blocks_to_be_had(&from, SIZE, CAPACITY), CAPACITY);
    cr_assert_eq(subject_destroy(&from), 0);
}
TEST_KINDS(BOUNDED, wait_free, a_second_free_is_named_all_over_the_stacks);
