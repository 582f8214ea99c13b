/* An xalloc in a buffer serves what it has room for. */
#include "support/random.h"
#include "support/subject.h"
#include "support/usage.h"

#include <criterion/criterion.h>

static _Alignas(64) char buffer[4 * MIB];

static fb_xalloc *xalloc_of(size_t size) {
    return make_xalloc((fb_xalloc_config){.memory = buffer, .memory_size = size});
}

Test(room, one_block_of_each_size_fills_it) {
    for (size_t bytes = 256 * KIB; bytes <= sizeof buffer; bytes *= 2) {
        fb_xalloc *xalloc = xalloc_of(bytes);
        size_t held = 0;
        for (size_t size = 16; fb_xalloc_malloc(xalloc, size) != NULL; size += 16) {
            held += size;
        }
        cr_expect_geq(held, bytes / 10 * 8, "%zu of %zu", held, bytes);
        fb_xalloc_destroy(xalloc);
    }
}

Test(room, mixed_sizes_that_come_and_go_fill_it) {
    static struct {
        void *block;
        size_t size;
    } held[40000];
    uint64_t random = random_seed();
    for (size_t bytes = 256 * KIB; bytes <= sizeof buffer; bytes *= 4) {
        fb_xalloc *xalloc = xalloc_of(bytes);
        size_t count = 0;
        size_t total = 0;
        for (;; total += held[count++].size) {
            if (count != 0 && random_below(&random, 4) != 0) {
                size_t at = random_below(&random, count);
                fb_free(held[at].block);
                total -= held[at].size;
                held[at] = held[--count];
            }
            held[count].size = random_size(&random, 4000);
            if ((held[count].block = fb_xalloc_malloc(xalloc, held[count].size)) == NULL) {
                break;
            }
        }
        cr_expect_geq(total, bytes / 10 * 7, "%zu of %zu", total, bytes);
        cr_assert_eq(fb_xalloc_destroy(xalloc), count);
    }
}

Test(room, the_only_block_grows_through_most_of_it_and_gives_it_back) {
    for (size_t bytes = 256 * KIB; bytes <= sizeof buffer; bytes *= 4) {
        for (size_t step = 100; step <= 10000; step *= 10) {
            fb_xalloc *xalloc = xalloc_of(bytes);
            void *block = fb_xalloc_malloc(xalloc, step);
            size_t size = step;
            for (void *grown; (grown = fb_realloc(block, size + step)) != NULL; size += step) {
                block = grown;
            }
            cr_expect_geq(size, bytes / 10 * 7, "%zu of %zu, by %zu", size, bytes, step);
            cr_assert(fb_realloc(block, 100) != NULL &&
                      fb_xalloc_malloc(xalloc, size - KIB) != NULL);
            cr_assert_eq(fb_xalloc_destroy(xalloc), 2);
        }
    }
}

Test(room, a_block_that_is_cut_leaves_the_rest_in_one_piece) {
    for (size_t bytes = 256 * KIB; bytes <= sizeof buffer; bytes *= 4) {
        fb_xalloc *xalloc = xalloc_of(bytes);
        cr_assert_not_null(fb_realloc(fb_xalloc_malloc(xalloc, bytes / 100 * 48), 100));
        cr_expect_not_null(fb_xalloc_malloc(xalloc, bytes / 10 * 8), "in %zu", bytes);
        fb_xalloc_destroy(xalloc);
    }
}

Test(room, more_memory_never_gives_less) {
    static const size_t sizes[] = {40, 600, 5000};
    for (size_t way = 0; way < 2 * COUNT_OF(sizes); way++) {
        fb_xalloc_config config = {.memory = buffer + 1, .alignment = way % 2 * 256};
        config.memory_size = fb_xalloc_memory_size(&config);
        cr_assert_lt(config.memory_size, 2 * KIB);
        for (size_t most = 0; config.memory_size < 700 * KIB;
             config.memory_size += 1 + config.memory_size / 60) {
            fb_xalloc *xalloc = make_xalloc(config);
            size_t count = 0;
            for (; fb_xalloc_malloc(xalloc, sizes[way / 2]) != NULL; count++) {
            }
            cr_assert_geq(count, most, "%zu bytes", config.memory_size);
            most = fb_xalloc_destroy(xalloc);
        }
    }
}

Test(room, reserved_blocks_stay_with_their_class) {
    subject from = {.xalloc = xalloc_of(MIB)};
    fb_set_default(from.xalloc);
    cr_assert(fb_reserve(100, 20000) == FB_NO_MEMORY && fb_reserve(100, 3000) == FB_OK);
    cr_assert_eq(blocks_to_be_had(&from, 100, 3000), 3000);
    size_t others;
    chain_take(&from, 500, SIZE_MAX, &others);
    cr_assert(others > 1000 && blocks_to_be_had(&from, 100, 3000) == 3000);
    cr_assert_eq(subject_destroy(&from), others);
}
