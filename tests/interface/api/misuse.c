/* P7: misuse is named at the call that commits it, and damages nothing. */
#include "support/misuse.h"
#include "support/check.h"
#include "support/child.h"
#include "support/random.h"
#include "support/stamp.h"
#include "support/subject.h"
#include "support/threads.h"
#include "support/usage.h"

#include <criterion/criterion.h>
#include <stdalign.h>
#include <stdlib.h>
#include <string.h>

enum { SIZE = 96, COUNT = 200 };

TestSuite(misuse, .init = record_misuse);

static void assert_reported(fb_status what, const void *block, int line) {
    cr_assert_eq(misuses.count, 1, "line %d: %zu reports", line, misuses.count);
    cr_assert_eq(misuses.what, what, "line %d: %s", line, fb_status_text(misuses.what));
    cr_assert(misuses.block == block && misuses.name != NULL, "line %d", line);
    misuses.count = 0;
}
#define REPORTS(what, block, call) ((call), assert_reported(what, block, __LINE__))

static void assert_whole(subject *from) {
    cr_assert_eq(blocks_to_be_had(from, SIZE, COUNT), COUNT);
    cr_assert(subject_destroy(from) == 0 && misuses.count == 0);
}

static void *blocks[COUNT];

static void free_all_twice(size_t index, void *from) {
    (void)index;
    for (size_t i = 0; i < COUNT; i++) {
        subject_free(from, blocks[i]);
        CHECK(misuses.count == 1 && misuses.what == FB_DOUBLE_FREE);
        misuses.count = 0;
    }
}

static void a_double_free_is_named_wherever_the_block_lies(kind which) {
    subject from = subject_make(which, SIZE, COUNT);
    for (size_t i = 0; i < COUNT; i++) {
        blocks[i] = subject_alloc(&from, SIZE);
    }
    for (size_t i = 0; i < COUNT; i++) {
        subject_free(&from, blocks[i]);
        REPORTS(FB_DOUBLE_FREE, blocks[i], subject_free(&from, blocks[i]));
    }
    if (from.pool != NULL) {
        cr_assert_str_eq(misuses.name, "subject");
    }
    free_all_twice(0, &from);
    crew_run(1, free_all_twice, &from);
    fb_thread_flush();
    free_all_twice(0, &from);
    assert_whole(&from);
}
TEST_KINDS(ALL_KINDS, misuse, a_double_free_is_named_wherever_the_block_lies);

static void an_interior_pointer_is_foreign(kind which) {
    subject from = subject_make(which, SIZE, COUNT);
    char *block = subject_alloc(&from, SIZE);
    for (int fill = 0; fill < 256; fill += fill < 16 ? 1 : 239) {
        memset(block, fill, SIZE);
        for (size_t offset = 1; offset < SIZE; offset++) {
            REPORTS(FB_FOREIGN_POINTER, block + offset, subject_free(&from, block + offset));
        }
        cr_assert(all_bytes_are(block, SIZE, (unsigned char)fill));
    }
    subject_free(&from, block);
    assert_whole(&from);
}
TEST_KINDS(ALL_KINDS, misuse, an_interior_pointer_is_foreign);

/* Words of every length, since those that look like addresses are the dangerous ones. */
Test(misuse, interior_pointers_into_random_data_are_all_named) {
    enum { WORDS = 1 << 19 };
    uint64_t random = random_seed();
    uintptr_t *words = fb_malloc(WORDS * sizeof *words);
    fb_free(fb_aligned_alloc(4096, 100));
    for (size_t round = 0; round < 4; round++) {
        for (size_t i = 0; i < WORDS; i++) {
            words[i] = (uintptr_t)(random_next(&random) >> random_below(&random, 64));
        }
        for (size_t i = 2; i < WORDS; i += 2) {
            fb_free(&words[i]);
            CHECK(misuses.count-- == 1 && misuses.block == &words[i]);
        }
    }
    fb_free(words);
    cr_assert_eq(misuses.count, 0);
}

/* What lies before a foreign pointer is anything at all, and is often a small number or a pointer.
 */
static void memory_from_elsewhere_is_foreign(kind which) {
    subject from = subject_make(which, SIZE, COUNT);
    void *ours = subject_alloc(&from, SIZE);
    char *from_libc = calloc(1, 64);
    REPORTS(FB_FOREIGN_POINTER, from_libc, subject_free(&from, from_libc));

    uint64_t random = random_seed();
    for (size_t i = 0; i < 2000; i++) {
        uint64_t choices[] = {i / 4, random_next(&random), (uintptr_t)ours + i / 4,
                              (uintptr_t)from_libc + i / 4};
        uint64_t word = choices[i % 4];
        alignas(max_align_t) uint64_t words[] = {word, word, word, word, word, word};
        REPORTS(FB_FOREIGN_POINTER, &words[4], subject_free(&from, &words[4]));
        cr_assert(words[3] == word && words[4] == word);
    }
    free(from_libc);
    subject_free(&from, ours);
    assert_whole(&from);
}
TEST_KINDS(ALL_KINDS, misuse, memory_from_elsewhere_is_foreign);

static bool has_headers(const subject *from) {
    return from->pool == NULL && from->region == NULL;
}

/* The second block is used, since fb_free reads the word before one and that must be mapped. */
static void another_owners_block_is_foreign(kind which) {
    subject from = subject_make(which, SIZE, COUNT);
    subject_free(&from, subject_alloc(&from, SIZE));
    for (kind other = growing_pool; other <= buffer_region; other++) {
        subject owner = subject_make(other, SIZE, COUNT);
        if (!has_headers(&from) || !has_headers(&owner)) {
            char *first = memset(subject_alloc(&owner, SIZE), 0, SIZE);
            char *second = memset(subject_alloc(&owner, SIZE), 0, SIZE);
            char *block = first > second ? first : second;
            REPORTS(FB_FOREIGN_POINTER, block, subject_free(&from, block));
            subject_free(&owner, first);
            subject_free(&owner, second);
        }
        cr_assert_eq(subject_destroy(&owner), 0);
    }
    assert_whole(&from);
}
TEST_KINDS(ALL_KINDS, misuse, another_owners_block_is_foreign);

static void every_call_checks_large_and_aligned_blocks_too(kind which) {
    subject from = subject_make(which, 4 * KIB, COUNT);
    fb_set_default(from.xalloc);
    size_t sizes[] = {100, 100 * KIB, MIB};
    for (size_t n = 0; n < 2 * COUNT_OF(sizes); n++) {
        char *block = n % 2 ? fb_aligned_alloc(4096, sizes[n / 2]) : fb_malloc(sizes[n / 2]);
        char *inside = (char *)memset(block, 0, 100) + 64;
        REPORTS(FB_FOREIGN_POINTER, inside, fb_free(inside));
        REPORTS(FB_FOREIGN_POINTER, inside, CHECK(fb_realloc(inside, 10) == NULL));
        REPORTS(FB_FOREIGN_POINTER, inside, CHECK(fb_usable_size(inside) == 0));
        fb_free(block);
        REPORTS(FB_DOUBLE_FREE, block, fb_free(block));
        REPORTS(FB_DOUBLE_FREE, block, CHECK(fb_realloc(block, 10) == NULL));
        REPORTS(FB_DOUBLE_FREE, block, CHECK(fb_usable_size(block) == 0));
    }
    assert_whole(&from);
}
TEST_KINDS(GROWING_XALLOCS, misuse, every_call_checks_large_and_aligned_blocks_too);

Test(misuse, the_block_that_realloc_left_is_free) {
    void *old = fb_malloc(10);
    cr_assert_neq(fb_realloc(old, 5000), old);
    REPORTS(FB_DOUBLE_FREE, old, fb_free(old));
}

static void one_bad_entry_stops_a_whole_bulk_free(kind which) {
    subject from = subject_make(which, SIZE, COUNT);
    cr_assert(fb_pool_alloc_bulk(from.pool, blocks, COUNT));
    for (size_t at = 1; at < COUNT; at += 33) {
        char *good = blocks[at];
        blocks[at] = blocks[0];
        REPORTS(FB_DOUBLE_FREE, blocks[0], fb_pool_free_bulk(from.pool, blocks, COUNT));
        blocks[at] = good + 1;
        REPORTS(FB_FOREIGN_POINTER, good + 1, fb_pool_free_bulk(from.pool, blocks, COUNT));
        blocks[at] = good;
        cr_assert_eq(stats_of(from.pool).in_use, COUNT);
    }
    for (size_t i = 0; i < COUNT; i++) {
        stamp(blocks[i], SIZE, i);
    }
    fb_pool_free_bulk(from.pool, blocks, COUNT);
    assert_whole(&from);
}
TEST_KINDS(POOLS, misuse, one_bad_entry_stops_a_whole_bulk_free);

Test(misuse, the_places_before_and_after_a_pools_blocks_are_foreign) {
    static alignas(max_align_t) char array[COUNT + 2][SIZE];
    fb_pool *pool =
        make_pool((fb_pool_config){.block_size = SIZE, .capacity = COUNT, .blocks = array[1]});
    REPORTS(FB_FOREIGN_POINTER, array[0], fb_pool_free(pool, array[0]));
    REPORTS(FB_FOREIGN_POINTER, array[COUNT + 1], fb_pool_free(pool, array[COUNT + 1]));
    assert_whole(&(subject){.pool = pool});
}

FB_POOL_DEFINE(unused, SIZE, COUNT);

Test(misuse, a_static_pool_checks_even_its_first_call) {
    REPORTS(FB_FOREIGN_POINTER, blocks, fb_pool_free(unused, blocks));
    cr_assert_str_eq(misuses.name, "unused");
}

static void free_a_block_twice(void) {
    void *block = fb_pool_alloc(unused);
    fb_pool_free(unused, block);
    fb_pool_free(unused, block);
}

Test(misuse, the_default_handler_writes_one_line_and_aborts) {
    fb_set_misuse_handler(NULL, NULL);
    const char *line = abort_message(free_a_block_twice);
    cr_assert_not_null(line);
    cr_assert(strstr(line, fb_status_text(FB_DOUBLE_FREE)) && strstr(line, "unused"), "%s", line);
    cr_assert_eq(strchr(line, '\n'), line + strlen(line) - 1, "%s", line);
}
