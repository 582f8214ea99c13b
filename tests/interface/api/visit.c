/* Visits to the blocks that are out, and a bounded pool's numbers. */
#include "support/check.h"
#include "support/random.h"
#include "support/subject.h"
#include "support/threads.h"
#include "support/usage.h"

#include <criterion/criterion.h>
#include <stdatomic.h>

enum { SIZE = 200, COUNT = 3000 };

static subject from;
static struct held {
    void *block;
    size_t size, shown;
} held[COUNT];
static size_t held_count, strangers;

static size_t visit_subject(fb_block_visitor *visit, void *context) {
    return from.pool != NULL     ? fb_pool_visit(from.pool, visit, context)
           : from.region != NULL ? fb_region_visit(from.region, visit, context)
                                 : fb_xalloc_visit(from.xalloc, visit, context);
}

static void hold(void *block, size_t size) {
    CHECK(block != NULL);
    held[held_count++] = (struct held){block, size, 0};
}

static bool tick_off(void *block, size_t size, void *frees) {
    size_t i = 0;
    while (i < held_count && held[i].block != block) {
        i++;
    }
    strangers += i == held_count;
    if (i < held_count) {
        CHECK(size >= held[i].size);
        CHECK(from.pool != NULL || from.region != NULL || size == fb_usable_size(block));
        held[i].shown++;
        if (frees != NULL) {
            subject_free(&from, block);
        }
    }
    return true;
}

static void expect_each_once(void) {
    for (size_t i = 0; i < held_count; i++) {
        cr_assert_eq(held[i].shown, 1, "block %zu of %zu bytes", i, held[i].size);
        held[i].shown = 0;
    }
}

static bool count_down(void *block, size_t size, void *left) {
    (void)block, (void)size;
    return --*(size_t *)left != 0;
}

static void expect_exact_and_free_all(void) {
    cr_assert_eq(visit_subject(tick_off, NULL), held_count);
    expect_each_once();
    for (size_t most = 1; most <= held_count; most += 1 + most / 4) {
        size_t left = most;
        cr_assert_eq(visit_subject(count_down, &left), most);
    }
    cr_assert_eq(visit_subject(tick_off, &from), held_count);
    expect_each_once();
    cr_assert(visit_subject(tick_off, NULL) == 0 && strangers == 0);
    cr_assert_eq(subject_destroy(&from), 0);
}

static void it_shows_what_is_out_and_nothing_cached(kind which) {
    static void *blocks[COUNT];
    uint64_t random = random_seed();
    from = subject_make(which, SIZE, COUNT);
    cr_assert_eq(visit_subject(tick_off, NULL), 0);
    for (size_t i = 0; i < COUNT - 7; i++) {
        blocks[i] = subject_alloc(&from, SIZE);
    }
    for (size_t i = 0; i < COUNT - 7; i++) {
        random_below(&random, 4) == 0 ? hold(blocks[i], SIZE) : subject_free(&from, blocks[i]);
    }
    expect_exact_and_free_all();
}
TEST_KINDS(ALL_KINDS, visit, it_shows_what_is_out_and_nothing_cached);

static void aligned_large_and_resized_blocks_are_shown_as_they_were_given(kind which) {
    from = subject_make(which, 4 * MIB, 10);
    size_t largest = which == buffer_xalloc ? 3 * MIB : 40 * MIB;
    for (size_t size = 0; size <= largest; size = size * 5 + 12) {
        for (size_t alignment = 1; alignment <= 256 * KIB; alignment *= alignment < 64 ? 2 : 16) {
            void *block = from.xalloc != NULL
                              ? fb_xalloc_aligned_alloc(from.xalloc, alignment, size)
                              : fb_aligned_alloc(alignment, size);
            hold(held_count % 3 == 0 ? fb_realloc(block, size + size / 3 + 1) : block, size);
        }
    }
    void *vast = from.xalloc != NULL ? fb_xalloc_aligned_alloc(from.xalloc, MIB, largest)
                                     : fb_aligned_alloc(MIB, largest);
    hold(fb_realloc(vast, 2 * largest), largest);
    expect_exact_and_free_all();
}
TEST_KINDS(GROWING_XALLOCS, visit, aligned_large_and_resized_blocks_are_shown_as_they_were_given);

static atomic_bool over;

static void come_and_go(size_t index, void *unused) {
    (void)unused;
    while (!over) {
        blocks_to_be_had(&from, SIZE, COUNT / 3);
        index == 0 ? (void)fb_trim() : fb_thread_flush();
    }
}

static void blocks_that_stay_are_shown_once_while_others_come_and_go(kind which) {
    from = subject_make(which, SIZE, COUNT);
    while (held_count < 40) {
        void *passing = chain_take(&from, SIZE, 20, NULL);
        hold(subject_alloc(&from, SIZE), SIZE);
        chain_free(&from, SIZE, passing);
    }
    crew *others = crew_start(2, come_and_go, NULL);
    for (size_t round = 0; round < 300 || strangers == 0; round++) {
        visit_subject(tick_off, NULL);
        expect_each_once();
    }
    over = true;
    crew_join(others);
    strangers = 0;
    expect_exact_and_free_all();
}
TEST_KINDS(ALL_KINDS, visit, blocks_that_stay_are_shown_once_while_others_come_and_go);

Test(visit, what_a_buffer_held_before_is_not_shown) {
    static _Alignas(4096) char buffer[MIB];
    static const fb_size_class classes[] = {{24, 40}, {100, 0}, {300, 200}, {1000, 0}};
    for (size_t life = 0; life < 200; life++) {
        fb_xalloc_config config = {.classes = classes,
                                   .class_count = COUNT_OF(classes),
                                   .alignment = life < 100 ? 0 : 256,
                                   .memory = buffer,
                                   .memory_size = sizeof buffer};
        config.class_count = life % 100 < 50 ? config.class_count : 0;
        config.classes = config.class_count != 0 ? classes : NULL;
        from = (subject){0};
        CHECK(fb_xalloc_create(&config, &from.xalloc) == FB_OK);
        held_count = 0;
        for (size_t i = 0; i < 60; i++) {
            size_t step = life * 61 + i * i;
            size_t size = step % 7 == 0 ? 33000 + step % 999 : step % 200;
            void *block = fb_xalloc_aligned_alloc(from.xalloc, (size_t)8 << step % 6, size);
            if (block != NULL) {
                hold(block, size);
            }
        }
        cr_assert_eq(visit_subject(tick_off, NULL), held_count, "life %zu", life);
        expect_each_once();
        fb_xalloc_destroy(from.xalloc);
    }
}

static bool allocate_another(void *block, size_t size, void *left) {
    return fb_malloc(size) != NULL && count_down(block, size, left);
}

Test(visit, ends_though_the_visitor_allocates) {
    size_t left = 200;
    CHECK(fb_malloc(3 * MIB) != NULL);
    cr_assert_lt(fb_xalloc_visit(NULL, allocate_another, &left), 200);
}

FB_POOL_DEFINE(unused_pool, 24, 5);

Test(visit, a_static_pool_has_numbers_before_its_first_use) {
    cr_assert_eq(fb_pool_visit(unused_pool, tick_off, NULL), 0);
    cr_assert_eq(fb_pool_index_of(unused_pool, fb_pool_block_at(unused_pool, 4)), 4);
    cr_assert_null(fb_pool_block_at(unused_pool, 5));
}

static void numbers_and_blocks_go_one_to_one(kind which) {
    from = subject_make(which, SIZE, 100);
    size_t count = 0;
    for (char *block; (block = fb_pool_block_at(from.pool, count)) != NULL; count++) {
        cr_assert_eq(fb_pool_index_of(from.pool, block), count);
        cr_assert_eq(fb_pool_index_of(from.pool, block + 8), SIZE_MAX);
    }
    void *taken = fb_pool_alloc(from.pool);
    size_t index = fb_pool_index_of(from.pool, taken);
    cr_assert(which == growing_pool ? count == 0 && index == SIZE_MAX
                                    : count >= 100 && fb_pool_block_at(from.pool, index) == taken);
    cr_assert(fb_pool_index_of(from.pool, NULL) == SIZE_MAX &&
              fb_pool_index_of(from.pool, &from) == SIZE_MAX);
    cr_assert_null(fb_pool_block_at(from.pool, SIZE_MAX));
    cr_assert_eq(subject_destroy(&from), 1);
}
TEST_KINDS(POOLS, visit, numbers_and_blocks_go_one_to_one);
