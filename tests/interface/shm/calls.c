/* Blocks and handles, between two views in one process. */
#include "common.h"
#include "support/random.h"
#include "support/stamp.h"
#include "support/subject.h"
#include "support/threads.h"
#include "support/usage.h"

#include <criterion/criterion.h>
#include <errno.h>
#include <string.h>

TestSuite(calls, .init = choose_name, .fini = remove_pool);

Test(calls, the_capacity_is_exact_on_each_side_of_a_group_and_of_a_level) {
    static const size_t capacities[] = {1, 15, 16, 17, 511, 512, 513, 16384, 16385, 600000};
    for (size_t i = 0; i < COUNT_OF(capacities); i++) {
        fb_shm *first = create_pool(8, capacities[i]);
        fb_shm *second = join_pool();
        cr_assert(blocks_free(first) == capacities[i] && blocks_free(second) == capacities[i]);
        cr_assert(fb_shm_close(first) == 0 && fb_shm_close(second) == 0);
        cr_assert_eq(fb_shm_unlink(pool_name), FB_OK);
    }
}

Test(calls, a_full_pool_gives_back_whichever_blocks_are_freed) {
    enum { COUNT = 20000 };
    static void *blocks[COUNT];
    uint64_t random = random_seed();
    fb_shm *view = create_pool(24, COUNT);
    for (size_t i = 0; i < COUNT; i++) {
        blocks[i] = fb_shm_alloc(view);
    }
    for (size_t round = 0; round < 5000; round++) {
        void **slot = &blocks[random_below(&random, COUNT)];
        fb_shm_free(view, *slot);
        CHECK(fb_shm_alloc(view) == *slot && fb_shm_alloc(view) == NULL);
    }
    cr_assert_eq(fb_shm_close(view), COUNT);
}

Test(calls, every_alignment_holds_in_every_view) {
    for (size_t alignment = 1; alignment <= 4 * MIB; alignment *= 4) {
        fb_shm *views[2];
        fb_shm_config config = {.block_size = 7, .alignment = alignment, .capacity = 3};
        cr_assert_eq(fb_shm_open(pool_name, &config, &views[0]), FB_OK);
        views[1] = join_pool();
        for (size_t i = 0; i < 3; i++) {
            void *block = fb_shm_alloc(views[0]);
            stamp(block, 7, i);
            void *seen = fb_shm_adopt(views[1], fb_shm_handle_of(views[0], block));
            CHECK(is_aligned(block, alignment) && is_aligned(seen, alignment) && seen != block);
            CHECK(stamp_holds(seen, 7, i));
        }
        cr_assert(fb_shm_close(views[0]) == 0 && fb_shm_close(views[1]) == 3);
        remove_pool();
    }
}

Test(calls, a_handle_is_stale_once_its_block_is_adopted_freed_or_recalled) {
    fb_shm *sender = create_pool(64, 1);
    fb_shm *receiver = join_pool();
    void *block = fb_shm_alloc(sender);
    fb_shm_handle first = fb_shm_handle_of(sender, block);
    cr_assert(first != 0 && fb_shm_handle_of(sender, block) == first);
    void *adopted = fb_shm_adopt(receiver, first);
    cr_assert(adopted != NULL && fb_shm_adopt(receiver, first) == NULL);
    cr_assert(fb_shm_adopt(sender, first) == NULL && fb_shm_handle_of(sender, block) == 0);

    fb_shm_handle second = fb_shm_handle_of(receiver, adopted);
    fb_shm_free(receiver, adopted);
    cr_assert(fb_shm_adopt(sender, second) == NULL && fb_shm_handle_of(receiver, adopted) == 0);
    cr_assert(fb_shm_alloc(sender) == block && fb_shm_adopt(receiver, second) == NULL);

    fb_shm_handle third = fb_shm_handle_of(sender, block);
    cr_assert(fb_shm_adopt(receiver, first) == NULL && fb_shm_adopt(receiver, second) == NULL);
    cr_assert(fb_shm_recall(sender) == 1 && fb_shm_adopt(receiver, third) == NULL);
    cr_assert(blocks_free(receiver) == 1 && fb_shm_close(receiver) == 0);
}

Test(calls, a_wild_handle_gives_null_and_errno_is_kept) {
    uint64_t random = random_seed();
    fb_shm *view = create_pool(64, 100);
    char *block = fb_shm_alloc(view);
    fb_shm_handle good = fb_shm_handle_of(view, block);
    errno = EDOM;
    for (uint64_t i = 0; i < 100000; i++) {
        fb_shm_handle wild = i < 300 ? i : random_next(&random) >> random_below(&random, 64);
        CHECK(wild == good || fb_shm_adopt(view, wild) == NULL);
    }
    cr_assert(fb_shm_handle_of(view, block + 8) == 0 && fb_shm_handle_of(view, NULL) == 0);
    cr_assert(errno == EDOM && blocks_free(view) == 99 && fb_shm_recall(view) == 1);
}

static fb_status reported;

static void record(fb_status what, const void *block, const char *name, void *context) {
    (void)context;
    CHECK(block != NULL && strcmp(name, pool_name) == 0);
    reported = what;
}

static fb_status status_of_free(fb_shm *view, void *block) {
    reported = FB_OK;
    fb_shm_free(view, block);
    return reported;
}

Test(calls, a_bad_free_is_named_and_does_nothing) {
    fb_shm *sender = create_pool(100, 10);
    fb_shm *receiver = join_pool();
    fb_set_misuse_handler(record, NULL);
    char *block = fb_shm_alloc(sender);
    cr_assert_eq(status_of_free(sender, NULL), FB_OK);
    cr_assert_eq(status_of_free(sender, block + 16), FB_FOREIGN_POINTER);
    cr_assert_eq(status_of_free(sender, &reported), FB_FOREIGN_POINTER);
    void *adopted = fb_shm_adopt(receiver, fb_shm_handle_of(sender, block));
    cr_assert_eq(status_of_free(sender, block), FB_FOREIGN_POINTER);
    cr_assert_eq(blocks_free(sender), 9);
    cr_assert_eq(status_of_free(receiver, adopted), FB_OK);
    cr_assert_eq(status_of_free(receiver, adopted), FB_DOUBLE_FREE);
    cr_assert_eq(blocks_free(sender), 10);
}

static void *spare_block;

static bool free_the_spare(const char *name, size_t size, void *view) {
    CHECK(strcmp(name, pool_name) == 0 && size == 64);
    bool freed = spare_block != NULL;
    fb_shm_free(view, spare_block);
    spare_block = NULL;
    return freed;
}

Test(calls, exhaustion_runs_the_handler_and_shows_in_the_statistics) {
    fb_shm *view = create_pool(64, 3);
    fb_shm *quiet;
    fb_shm_config config = {.block_size = 64, .capacity = 3, .flags = FB_NO_OOM_HANDLER};
    cr_assert_eq(fb_shm_open(pool_name, &config, &quiet), FB_OK);
    spare_block = fb_shm_alloc(view);
    cr_assert(fb_shm_alloc(view) != NULL && fb_shm_alloc(quiet) != NULL);
    fb_set_oom_handler(free_the_spare, view);
    cr_assert(fb_shm_alloc(quiet) == NULL && spare_block != NULL);
    cr_assert(fb_shm_alloc(view) != NULL && fb_shm_alloc(view) == NULL);

    fb_stats row;
    fb_shm_stats(view, &row);
    cr_assert(row.block_size == 64 && row.capacity == 3 && row.in_use == 2 && row.cached == 1);
    cr_assert(row.allocations == 3 && row.frees == 1 && row.failures == 1 && row.peak >= 2);
    cr_assert(stats_named(pool_name).in_use == 3 && !fb_owns(&row) && fb_trim() == 0);
    cr_assert(fb_shm_close(view) == 2 && stats_named(pool_name).in_use == 1);
}

static void use_stamped(size_t index, void *view) {
    for (size_t round = 0; round < 20000; round++) {
        void *block = fb_shm_alloc(view);
        CHECK(block != NULL);
        stamp(block, 64, index);
        block = round % 2 != 0 ? fb_shm_adopt(view, fb_shm_handle_of(view, block)) : block;
        CHECK(stamp_holds(block, 64, index));
        fb_shm_free(view, block);
    }
}

Test(calls, threads_share_a_view_with_not_a_block_to_spare) {
    fb_shm *view = create_pool(64, 4);
    crew_run(4, use_stamped, view);
    cr_assert(blocks_free(view) == 4 && fb_shm_close(view) == 0);
}
