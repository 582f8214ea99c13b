/* Pools and xallocs that the _DEFINE macros make. */
#include "support/stamp.h"
#include "support/subject.h"
#include "support/threads.h"
#include "support/usage.h"

#include <criterion/criterion.h>
#include <errno.h>
#include <string.h>

FB_POOL_DEFINE(plain, 24, 10);
FB_POOL_DEFINE(single, sizeof(void *), 1);
FB_POOL_DEFINE_CACHED(cached, 64, 1000, 4);
FB_POOL_DEFINE_CACHED(crowded, 5000, 2, 16);
FB_POOL_DECLARE(shared_pool);

#define CLASSES(X) X(128, 5) X(32, 10) X(5000, 300)
FB_XALLOC_DEFINE(plain_classes, CLASSES);
FB_XALLOC_DEFINE_CACHED(cached_classes, CLASSES, 4);
FB_XALLOC_DECLARE(shared_xalloc);

#define ONE(X) X(32, 1)
FB_XALLOC_DEFINE_FULL(FB_STATIC, invalid, ONE, 0, 0, 1U << 20, 0, FB_IN_BSS);

#define REPEATED(X) X(48, 300) X(16, 1) X(48, 400) X(200, 2) X(200, 0) X(48, 1)
FB_XALLOC_DEFINE_FULL(FB_STATIC, repeated, REPEATED, 3, 0, 0, 64 * KIB, FB_IN_BSS);

/* NOLINTBEGIN(bugprone-reserved-identifier): the linker defines these. */
extern char __start_test_blocks[], __stop_test_blocks[], edata[], end[];
/* NOLINTEND(bugprone-reserved-identifier) */

static size_t in_pool(fb_pool *pool, size_t size) {
    return blocks_to_be_had(&(subject){.pool = pool}, size, SIZE_MAX);
}

static size_t in_class(fb_xalloc *xalloc, size_t size) {
    return blocks_to_be_had(&(subject){.xalloc = xalloc}, size, SIZE_MAX);
}

Test(statics, each_gives_its_capacity_under_its_name) {
    cr_expect(in_pool(plain, 24) == 10 && in_pool(single, sizeof(void *)) == 1);
    cr_expect(in_pool(cached, 64) >= 1000 && in_pool(crowded, 5000) >= 2);
    cr_expect(in_class(plain_classes, 32) == 10 && in_class(plain_classes, 128) == 5);
    cr_expect(in_class(cached_classes, 32) >= 10 && in_class(cached_classes, 5000) >= 300);
    cr_expect(fb_pool_attach(cached) && !fb_pool_attach(plain));
    cr_expect(stats_named("plain").frees == 10 && stats_named("plain_classes").frees == 15);
}

Test(statics, a_repeated_size_has_one_set_of_magazines_and_grows_if_any_entry_does) {
    cr_assert_eq(in_class(repeated, 48), FB_POOL_COUNT_(48, 701, 3));
    cr_assert_eq(stats_named("repeated").capacity, 701);
    cr_assert_gt(in_class(repeated, 200), 100);
}

Test(statics, blocks_lie_in_bss) {
    char *blocks[] = {fb_pool_alloc(cached), fb_xalloc_malloc(cached_classes, 5000),
                      fb_xalloc_malloc(shared_xalloc, 100 * KIB)};
    for (size_t i = 0; i < COUNT_OF(blocks); i++) {
        cr_assert(blocks[i] >= edata && blocks[i] < end, "block %zu", i);
    }
}

Test(statics, a_pool_with_every_option_has_its_alignment_and_a_section_that_may_be_dirty) {
    memset(__start_test_blocks, 0xff, 8 * 256);
    for (size_t i = 0; i < 8; i++) {
        char *block = fb_pool_calloc(shared_pool);
        cr_assert(block >= __start_test_blocks && block + 100 <= __stop_test_blocks);
        cr_assert(is_aligned(block, 256) && all_bytes_are(block, 100, 0));
    }
    cr_assert_null(fb_pool_alloc(shared_pool));
}

Test(statics, an_xalloc_with_every_option_spills_grows_and_serves_large_sizes_from_its_extra) {
    fb_set_default(shared_xalloc);
    size_t sizes[] = {40, 300, 20 * KIB, 200 * KIB};
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        void *block = fb_malloc(sizes[i]);
        cr_assert(fb_xalloc_owns(shared_xalloc, block) && is_aligned(block, 64));
        fb_free(block);
        size_t count = in_class(shared_xalloc, sizes[i]);
        cr_assert_geq(count * FB_MAX_(sizes[i], 300), 128 * KIB, "%zu of size %zu", count,
                      sizes[i]);
    }
    cr_assert_eq(fb_xalloc_destroy(shared_xalloc), 0);
}

Test(statics, any_call_can_be_the_first) {
    cr_expect_not(fb_pool_owns(plain, &plain) || fb_pool_is_allocated(single, NULL));
    cr_expect_not(fb_xalloc_owns(plain_classes, &plain));
    cr_expect(stats_of(cached).capacity == 1000 && stats_of(cached).block_size == 64);
    cr_expect(fb_pool_destroy(crowded) == 0 && fb_xalloc_destroy(shared_xalloc) == 0);
    cr_expect_eq(fb_pool_prefault(shared_pool, 0), FB_OK);
    cr_expect_eq(fb_xalloc_prefault(cached_classes, 0), FB_OK);
}

Test(statics, destroy_leaves_one_as_new) {
    for (size_t round = 0; round < 3; round++) {
        chain_take(&(subject){.pool = cached}, 64, 1000, NULL);
        chain_take(&(subject){.xalloc = cached_classes}, 32, 10, NULL);
        chain_take(&(subject){.xalloc = shared_xalloc}, 300, 400, NULL);
        cr_assert_eq(stats_of(cached).allocations, 1000);
        cr_assert_eq(fb_pool_destroy(cached), 1000);
        cr_assert_eq(fb_xalloc_destroy(cached_classes), 10);
        cr_assert_eq(fb_xalloc_destroy(shared_xalloc), 400);
        cr_assert_eq(stats_named(NULL).allocations, 0);
    }
}

static void take_a_share(size_t index, void *context) {
    (void)context;
    subject shares[] = {{.pool = cached}, {.pool = plain}, {.xalloc = cached_classes}};
    const subject *from = &shares[index % 3];
    void *chain = chain_take(from, 24, 2, NULL);
    crew_park();
    chain_free(from, 24, chain);
}

Test(statics, threads_may_race_for_the_first_use) {
    for (size_t round = 0; round < 30; round++) {
        crew *threads = crew_start_and_park(15, take_a_share, NULL);
        cr_assert_eq(stats_named(NULL).in_use, 30);
        crew_join(threads);
        cr_assert(fb_pool_destroy(cached) == 0 && fb_pool_destroy(plain) == 0);
        cr_assert_eq(fb_xalloc_destroy(cached_classes), 0);
    }
}

Test(statics, an_unknown_flag_serves_nothing_and_prefault_says_why) {
    errno = 0;
    cr_assert(fb_xalloc_malloc(invalid, 8) == NULL && errno == ENOMEM);
    cr_assert_eq(fb_xalloc_prefault(invalid, 0), FB_BAD_CONFIG);
    cr_assert_eq(fb_xalloc_destroy(invalid), 0);
}
