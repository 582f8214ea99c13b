/* fb_thread_realtime: what is refused, what is left for later, and what is counted. */
#include "judge.h"

#include "support/check.h"
#include "support/subject.h"
#include "support/usage.h"

#include <criterion/criterion.h>
#include <criterion/redirect.h>
#include <errno.h>
#include <signal.h>
#include <string.h>
#include <unistd.h>

static size_t size, count, heard, handled;
static const subject heap;
static void *block;

static void refuse(void) {
    CHECK(fb_thread_realtime(FB_REALTIME_REFUSE) == FB_REALTIME_OFF);
}

static void take_all(void) {
    uint64_t before = fb_thread_slow_calls();
    for (count = 0; (block = fb_malloc(size)) != NULL; count++) {
        memset(block, 1, size);
    }
    CHECK(errno == ENOMEM && fb_thread_slow_calls() == before + 1);
}

/* The class also has a slab of which most is new, and one of which most was purged. */
Test(enforced, a_reserve_is_served_and_no_new_or_purged_page) {
    static void *blocks[400];
    for (size = 1000; size < MIB; size *= 6) {
        for (size_t i = 0; i < 400 * 1000 / size; i++) {
            blocks[i] = memset(fb_malloc(size), 1, size);
        }
        for (size_t i = 1; i < 200 * 1000 / size; i++) {
            fb_free(blocks[i]);
        }
        cr_assert_eq(fb_reserve(size, 20), FB_OK);
        fb_trim();
        verdict seen = judge(refuse, take_all);
        cr_assert(count >= 20 && seen.system_calls == 0, "%zu of size %zu", count, size);
        cr_assert_leq(seen.page_faults, 2, "%zu faults at size %zu", seen.page_faults, size);
    }
}

static void begin_a_slab_and_refuse(void) {
    CHECK(fb_malloc(size = 1000) != NULL);
    refuse();
}

Test(enforced, the_rest_of_a_slab_that_the_thread_has_begun_is_served) {
    verdict seen = judge(begin_a_slab_and_refuse, take_all);
    cr_assert(count > 200 && seen.system_calls == 0 && seen.page_faults <= 2);
}

static void measure_block(void) {
    CHECK(fb_usable_size(block) >= 40 * MIB);
}

Test(enforced, a_refused_resize_leaves_the_kernel_no_question_about_its_block) {
    block = fb_malloc(40 * MIB);
    fb_xalloc_set_limit(NULL, 48 * MIB);
    cr_assert(fb_realloc(block, 60 * MIB) == NULL && judge(NULL, measure_block).system_calls == 0);
}

static void free_block(void) {
    fb_free(block);
    CHECK(fb_thread_slow_calls() == 0);
}

Test(enforced, a_free_leaves_its_pages_to_a_trim_or_another_thread) {
    for (size_t way = 0; way < 4; way++) {
        size = way % 2 == 0 ? 24 * MIB : 100 * MIB;
        fb_trim();
        size_t start = resident_bytes();
        block = memset(fb_malloc(size), 1, size);
        cr_assert_eq(judge(refuse, free_block).system_calls, 0);
        cr_assert_geq(resident_since(start), size - MIB);
        if (way < 2) {
            cr_assert_geq(fb_trim(), size);
        } else {
            fb_free(fb_malloc(50000));
        }
        cr_assert_lt(resident_since(start), 10 * MIB, "way %zu", way);
    }
}

static void hear(fb_status what, const void *nothing, const char *name, void *unused) {
    (void)unused;
    CHECK(what == FB_NOT_REAL_TIME && nothing == NULL && name != NULL && heard++ == handled);
    CHECK(fb_malloc(MIB) == NULL);
}

static bool give_up(const char *name, size_t wanted, void *unused) {
    (void)name, (void)wanted, (void)unused;
    handled = heard;
    return false;
}

FB_POOL_DEFINE_FULL(FB_STATIC, to_be_prefaulted, 64, 1000, 0, 0, FB_PREFAULT, FB_IN_BSS);

Test(enforced, report_names_only_what_the_mode_refused) {
    fb_set_misuse_handler(hear, NULL);
    fb_set_oom_handler(give_up, NULL);
    block = fb_malloc(3 * MIB);
    cr_assert_eq(fb_thread_realtime(FB_REALTIME_REPORT), FB_REALTIME_OFF);
    cr_assert_eq(fb_thread_realtime((fb_realtime)7), FB_REALTIME_REPORT);
    subject growing = subject_make(growing_pool, 100, 0);
    subject bounded = subject_make(cached_xalloc, 100, 10);
    cr_assert(fb_malloc(100) == NULL && heard == 1 && handled == 1);
    cr_assert(fb_realloc(block, 40 * MIB) == NULL && heard == 2);
    cr_assert(fb_pool_alloc(growing.pool) == NULL && heard == 3);
    cr_assert(fb_pool_alloc(to_be_prefaulted) == NULL && heard == 4);
    cr_assert(fb_pool_prefault(to_be_prefaulted, 0) == FB_OK && fb_pool_alloc(to_be_prefaulted));
    cr_assert_geq(blocks_to_be_had(&bounded, 100, SIZE_MAX), 10);
    cr_assert(fb_malloc(SIZE_MAX) == NULL && fb_reserve(100, 10) == FB_OK && fb_malloc(100));
    fb_xalloc_set_limit(NULL, 1);
    cr_assert(fb_malloc(5000) == NULL && fb_malloc(5 * MIB) == NULL && heard == 4);
    cr_assert_eq(fb_thread_realtime(FB_REALTIME_OFF), FB_REALTIME_REPORT);
}

FB_POOL_DEFINE_FULL(FB_STATIC, unhandled, 64, 10, 0, 0, FB_PREFAULT | FB_NO_OOM_HANDLER, FB_IN_BSS);

static bool must_not_run(const char *name, size_t wanted, void *unused) {
    (void)name, (void)wanted, (void)unused;
    abort();
}

Test(enforced, a_refused_first_use_runs_no_handler_that_the_pool_has_declined) {
    fb_set_oom_handler(must_not_run, NULL);
    fb_thread_realtime(FB_REALTIME_REFUSE);
    cr_assert_null(fb_pool_alloc(unhandled));
}

Test(enforced, by_default_a_report_aborts, .signal = SIGABRT, .init = cr_redirect_stderr) {
    fb_thread_realtime(FB_REALTIME_REPORT);
    fb_malloc(12345);
}

Test(enforced, each_slow_call_counts_once_and_a_warm_one_not_at_all) {
    block = fb_malloc(100);
    cr_assert_eq(fb_thread_slow_calls(), 1);
    block = fb_realloc(block, 50 * MIB);
    block = fb_realloc(block, 90 * MIB);
    fb_free(block);
    cr_assert_eq(fb_thread_slow_calls(), 4);
    cr_assert_eq(blocks_to_be_had(&heap, 100, 30000), 30000);
    uint64_t warm = fb_thread_slow_calls();
    refuse();
    cr_assert_eq(blocks_to_be_had(&heap, 100, 30000), 30000);
    cr_assert_eq(fb_thread_slow_calls(), warm);
}

static fb_shm *shared;

static void exhaust_the_shared_pool(void) {
    for (count = 0; fb_shm_alloc(shared) != NULL; count++) {
    }
}

Test(enforced, a_shared_pool_skips_its_recovery) {
    char name[64];
    fb_shm *other;
    (void)snprintf(name, sizeof name, "/fbmt-test-%ld", (long)getpid());
    fb_shm_config config = {.block_size = 64, .capacity = 10};
    cr_assert(fb_shm_open(name, &config, &shared) == FB_OK &&
              fb_shm_open(name, &config, &other) == FB_OK);
    cr_assert(fb_shm_unlink(name) == FB_OK && fb_shm_alloc(other) != NULL);
    cr_assert(judge(refuse, exhaust_the_shared_pool).system_calls == 0 && count == 9);
    cr_assert_gt(judge(NULL, exhaust_the_shared_pool).system_calls, 0);
}
