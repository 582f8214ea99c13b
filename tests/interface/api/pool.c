/* Pools of each kind: their blocks, their questions, and their caches for threads. */
#include "support/check.h"
#include "support/stamp.h"
#include "support/subject.h"
#include "support/threads.h"
#include "support/usage.h"

#include <criterion/criterion.h>
#include <errno.h>
#include <stdalign.h>
#include <sys/mman.h>

static void blocks_of_any_size_are_whole_and_apart(kind which) {
    static const size_t sizes[] = {1, 7, 16, 17, 100, 4096, 33000, MIB + 1};
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        size_t size = sizes[i];
        size_t count = size > 4096 ? 5 : 300;
        subject from = subject_make(which, size, count);
        void *blocks[300];
        for (size_t round = 0; round < 2; round++) {
            for (size_t n = 0; n < count; n++) {
                blocks[n] = fb_pool_calloc(from.pool);
                cr_assert(blocks[n] != NULL && is_aligned(blocks[n], alignof(max_align_t)));
                cr_assert(all_bytes_are(blocks[n], size, 0));
                stamp(blocks[n], size, n);
            }
            for (size_t n = 0; n < count; n++) {
                cr_assert(stamp_holds(blocks[n], size, n), "size %zu", size);
                fb_pool_free(from.pool, blocks[n]);
            }
        }
        cr_assert_eq(subject_destroy(&from), 0);
    }
}
TEST_KINDS(POOLS, pool, blocks_of_any_size_are_whole_and_apart);

Test(pool, fits_goes_by_the_size_and_alignment_asked_for) {
    fb_pool *pool = make_pool((fb_pool_config){.block_size = 20, .alignment = 4});
    cr_expect(fb_pool_fits(pool, 20, 4) && fb_pool_fits(pool, 0, 1));
    cr_expect(!fb_pool_fits(pool, 21, 4) && !fb_pool_fits(pool, 20, 8) &&
              !fb_pool_fits(pool, 1, 0));
    cr_expect_eq(fb_pool_destroy(pool), 0);
}

Test(pool, any_alignment_holds) {
    for (size_t alignment = 1; alignment <= 4 * MIB; alignment *= 2) {
        for (unsigned way = 0; way < 3; way++) {
            fb_pool *pool = make_pool((fb_pool_config){.block_size = 3,
                                                       .alignment = alignment,
                                                       .capacity = way ? 5 : 0,
                                                       .threads = way / 2});
            void *blocks[5];
            for (size_t i = 0; i < 5; i++) {
                blocks[i] = fb_pool_alloc(pool);
                cr_assert(blocks[i] != NULL && is_aligned(blocks[i], alignment), "%zu", alignment);
                stamp(blocks[i], 3, i);
            }
            for (size_t i = 0; i < 5; i++) {
                cr_assert(stamp_holds(blocks[i], 3, i));
                fb_pool_free(pool, blocks[i]);
            }
            cr_assert_eq(fb_pool_destroy(pool), 0);
        }
    }
}

/* The array cannot be read or written, so any touch by the library is a crash. */
Test(pool, an_array_of_blocks_is_used_exactly_and_never_touched) {
    enum { COUNT = 100, SIZE = 20, STRIDE = 24 };
    char *array = mmap(NULL, (size_t)COUNT * STRIDE, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    static char metadata[4096];
    fb_pool *pool = make_pool((fb_pool_config){.block_size = SIZE,
                                               .alignment = 8,
                                               .capacity = COUNT,
                                               .blocks = array,
                                               .memory = metadata,
                                               .memory_size = sizeof metadata});
    for (size_t i = 0; i < COUNT; i++) {
        cr_assert_not_null(fb_pool_alloc(pool));
    }
    cr_assert_null(fb_pool_alloc(pool));
    cr_assert_not(fb_pool_owns(pool, array - 1) || fb_pool_owns(pool, &array[COUNT * STRIDE]));
    for (size_t i = 0; i < COUNT; i++) {
        cr_assert(fb_pool_is_allocated(pool, array + i * STRIDE));
        fb_pool_free(pool, array + i * STRIDE);
    }
    cr_assert_eq(fb_pool_destroy(pool), 0);
}

static void owns_and_is_allocated_answer_for_any_address(kind which) {
    subject ours = subject_make(which, 48, 10);
    subject theirs = subject_make(which, 48, 10);
    char *block = fb_pool_alloc(ours.pool);
    for (size_t offset = 0; offset < 48; offset++) {
        cr_assert(fb_pool_owns(ours.pool, block + offset));
        cr_assert_eq(fb_pool_is_allocated(ours.pool, block + offset), offset == 0);
    }
    const void *others[] = {NULL,   (void *)1,     (void *)UINTPTR_MAX,       ours.pool,
                            &block, fb_malloc(48), fb_pool_alloc(theirs.pool)};
    for (size_t i = 0; i < COUNT_OF(others); i++) {
        cr_assert_not(fb_pool_owns(ours.pool, others[i]), "address %zu", i);
        cr_assert_not(fb_pool_is_allocated(ours.pool, others[i]), "address %zu", i);
    }
    for (uintptr_t away = 1; away != 0; away *= 2) {
        cr_assert_not(fb_pool_is_allocated(ours.pool, (void *)((uintptr_t)block + away)));
        cr_assert_not(fb_pool_is_allocated(ours.pool, (void *)((uintptr_t)block - away)));
    }
    fb_pool_free(ours.pool, block);
    cr_assert(fb_pool_owns(ours.pool, block) && !fb_pool_is_allocated(ours.pool, block));
    cr_assert(subject_destroy(&ours) == 0 && subject_destroy(&theirs) == 1);
}
TEST_KINDS(POOLS, pool, owns_and_is_allocated_answer_for_any_address);

static void calls_keep_errno(kind which) {
    errno = EDOM;
    subject from = subject_make(which, 64, 5000);
    size_t count = blocks_to_be_had(&from, 64, 10000);
    fb_pool_free(from.pool, NULL);
    size_t out = subject_destroy(&from);
    cr_assert(errno == EDOM && count >= 5000 && out == 0);
}
TEST_KINDS(POOLS, pool, calls_keep_errno);

static void attach_and_park(size_t index, void *pool) {
    (void)index;
    CHECK(fb_pool_attach(pool));
    crew_park();
}

static void work_unattached(size_t index, void *context) {
    (void)index;
    const subject *from = context;
    CHECK(!fb_pool_attach(from->pool));
    CHECK(blocks_to_be_had(from, 64, 100) == 100);
}

Test(pool, magazines_go_to_the_first_threads_until_they_flush_or_exit) {
    subject from = subject_make(cached_pool, 64, 100);
    fb_pool_free(from.pool, fb_pool_alloc(from.pool));
    crew *cached = crew_start_and_park(SUBJECT_THREADS - 1, attach_and_park, from.pool);
    crew_run(1, work_unattached, &from);
    cr_assert(fb_pool_attach(from.pool));

    fb_thread_flush();
    crew *last = crew_start_and_park(1, attach_and_park, from.pool);
    work_unattached(0, &from);
    crew_join(last);
    cr_assert(fb_pool_attach(from.pool));
    crew_join(cached);
    cr_assert_eq(subject_destroy(&from), 0);
}

Test(pool, a_growing_pool_attaches_every_thread_and_an_uncached_one_none) {
    fb_pool *growing = make_pool((fb_pool_config){.block_size = 8});
    crew_join(crew_start_and_park(100, attach_and_park, growing));
    cr_assert_not(fb_pool_attach(make_pool((fb_pool_config){.block_size = 8, .capacity = 8})));
}

Test(pool, prefault_spares_blocks_in_use_and_refuses_what_it_cannot_do) {
    subject from = subject_make(cached_pool, 1000, 100);
    void *chain = chain_take(&from, 1000, 50, NULL);
    cr_assert_eq(fb_pool_prefault(from.pool, 0), FB_OK);
    cr_assert_eq(fb_pool_prefault(from.pool, FB_SPILL), FB_BAD_CONFIG);
    chain_free(&from, 1000, chain);
    cr_assert_eq(fb_pool_prefault(make_pool((fb_pool_config){.block_size = 8}), 0), FB_BAD_CONFIG);
}
