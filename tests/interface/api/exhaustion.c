/* The out-of-memory handler. */
#include "support/check.h"
#include "support/subject.h"
#include "support/usage.h"

#include <criterion/criterion.h>
#include <setjmp.h>

typedef struct rescue {
    const subject *from;
    void *spare; /* freed on the second call, after one try that changes nothing */
    size_t calls;
    size_t size;
    const char *name;
} rescue;

static bool try_to_help(const char *name, size_t size, void *context) {
    rescue *state = context;
    state->name = name;
    state->size = size;
    if (++state->calls == 2) {
        subject_free(state->from, state->spare);
    }
    return state->calls <= 2;
}

static void the_handler_is_asked_until_it_helps_or_gives_up(kind which) {
    subject from = subject_make(which, 4000, 20);
    rescue state = {.from = &from, .spare = subject_alloc(&from, 4000)};
    size_t count = 0;
    void *chain = chain_take(&from, 4000, SIZE_MAX, &count);
    fb_set_oom_handler(try_to_help, &state);
    void *rescued = subject_alloc(&from, 4000);
    cr_assert(rescued != NULL && state.calls == 2 && state.size == 4000);
    cr_assert_str_eq(state.name, which == buffer_region ? "region" : "subject");
    cr_assert(subject_alloc(&from, 4000) == NULL && state.calls == 3);

    fb_set_oom_handler(NULL, NULL);
    chain_free(&from, 4000, chain);
    cr_assert(blocks_to_be_had(&from, 4000, SIZE_MAX) >= count && state.calls == 3);
    cr_assert_eq(subject_destroy(&from), 1);
}
#define FINITE(X, s, b) BOUNDED(X, s, b) X(s, b, buffer_xalloc) X(s, b, buffer_region)
TEST_KINDS(FINITE, exhaustion, the_handler_is_asked_until_it_helps_or_gives_up);

Test(exhaustion, a_bulk_call_is_tried_again_whole) {
    subject from = subject_make(bounded_pool, 8, 5);
    rescue state = {.from = &from, .spare = fb_pool_alloc(from.pool)};
    fb_set_oom_handler(try_to_help, &state);
    void *blocks[5];
    cr_assert(fb_pool_alloc_bulk(from.pool, blocks, 5) && state.calls == 2);
    cr_assert_eq(subject_destroy(&from), 5);
}

Test(exhaustion, the_handler_is_spared_where_it_is_not_wanted) {
    rescue state = {.calls = 10};
    fb_set_oom_handler(try_to_help, &state);
    fb_size_class classes[] = {{8, 1}, {64, 1}};
    fb_xalloc_config config = {.classes = classes, .class_count = 2, .flags = FB_NO_OOM_HANDLER};
    subject pool = {.pool = make_pool((fb_pool_config){
                        .block_size = 8, .capacity = 1, .flags = FB_NO_OOM_HANDLER})};
    subject quiet = {.xalloc = make_xalloc(config)};
    config.flags = FB_SPILL;
    subject spilling = {.xalloc = make_xalloc(config)};

    cr_assert(blocks_to_be_had(&pool, 8, 2) == 1 && blocks_to_be_had(&quiet, 8, 2) == 1);
    cr_assert_null(fb_xalloc_malloc(quiet.xalloc, MIB));
    cr_assert_null(fb_aligned_alloc(3, 8));
    cr_assert(blocks_to_be_had(&spilling, 8, 2) == 2 && state.calls == 10);
    cr_assert(blocks_to_be_had(&spilling, 8, 3) == 2 && state.calls == 11);
}

static subject full;
static size_t handler_runs;
static jmp_buf escape;

static bool log_and_give_up(const char *name, size_t size, void *escapes) {
    (void)name, (void)size;
    handler_runs++;
    CHECK(subject_alloc(&full, 100) == NULL && subject_alloc(&full, 100) == NULL);
    if (escapes != NULL) {
        longjmp(escape, 1);
    }
    return false;
}

static void a_handler_that_allocates_is_not_run_again(kind which) {
    size_t count;
    full = subject_make(which, 100, 10);
    chain_take(&full, 100, SIZE_MAX, &count);
    fb_set_oom_handler(log_and_give_up, NULL);
    cr_assert(subject_alloc(&full, 100) == NULL && handler_runs == 1);
    fb_set_oom_handler(log_and_give_up, &escape);
    if (setjmp(escape) == 0) {
        subject_alloc(&full, 100);
    }
    fb_set_oom_handler(log_and_give_up, NULL);
    cr_assert(blocks_to_be_had(&full, 100, 1) == 0 && handler_runs == 3); /* from deeper down */
    cr_assert_eq(subject_destroy(&full), count);
}
TEST_KINDS(FINITE, exhaustion, a_handler_that_allocates_is_not_run_again);
