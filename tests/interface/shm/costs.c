/* How many system calls the calls make, as a tracer counts them. */
#include "common.h"

#include <criterion/criterion.h>
#include <signal.h>
#include <sys/ptrace.h>
#include <sys/wait.h>
#include <unistd.h>

TestSuite(costs, .init = choose_name, .fini = remove_pool);

/* The usual limit on descriptors is 1,024. */
enum { VIEWS = 700, CAPACITY = 10 * VIEWS };

static fb_shm *views[VIEWS];
static void (*before)(void), (*counted)(void);

static void be_traced(void) {
    CHECK(ptrace(PTRACE_TRACEME, 0, NULL, NULL) == 0);
    before();
    stop_here();
    counted();
}

/* The child's exit is left out: it has an entry and no return. */
static size_t count_calls(void (*first)(void), void (*then)(void)) {
    before = first;
    counted = then;
    pid_t child = start_stopped(be_traced);
    size_t stops = 0;
    int status = 0;
    while (ptrace(PTRACE_SYSCALL, child, NULL, NULL) == 0 && WIFSTOPPED(status = wait_for(child))) {
        CHECK(WSTOPSIG(status) == SIGTRAP);
        stops++;
    }
    CHECK(stops != 0 && WIFEXITED(status) && WEXITSTATUS(status) == 0);
    return stops / 2;
}

static fb_shm *open_view(void) {
    fb_shm *view;
    fb_shm_config config = {.block_size = 8, .capacity = CAPACITY, .processes = VIEWS + 1};
    CHECK(fb_shm_open(pool_name, &config, &view) == FB_OK);
    return view;
}

static void open_one(void) {
    open_view();
}

static void open_all(void) {
    for (size_t i = 0; i < VIEWS; i++) {
        views[i] = open_view();
    }
}

static void reopen_each(void) {
    for (size_t i = 0; i < VIEWS; i++) {
        fb_shm_close(views[i * 97 % VIEWS]);
        views[i * 97 % VIEWS] = open_view();
    }
}

Test(costs, an_open_does_not_try_every_place) {
    size_t one = count_calls(open_one, open_one);
    cr_assert_leq(count_calls(open_one, open_all), (one + 3) * VIEWS);
    cr_assert_leq(count_calls(open_all, reopen_each), 2 * one * VIEWS);
}

static void open_holders(void) {
    for (size_t i = 0; i < VIEWS; i++) {
        CHECK(fb_shm_alloc(open_view()) != NULL);
    }
}

Test(costs, an_open_does_not_ask_about_every_holder) {
    size_t one = count_calls(open_one, open_one);
    cr_assert_leq(count_calls(open_one, open_holders), (one + 3 + 2 * 32) * VIEWS);
}

static void die_with_a_block(void) {
    CHECK(fb_shm_alloc(open_view()) != NULL);
}

Test(costs, opens_take_turns_to_find_the_dead_among_many) {
    enum { LIVING = 100 };
    fb_shm *view = open_view();
    for (size_t round = 1; round <= 3; round++) {
        for (size_t i = 0; i < LIVING; i++) {
            cr_assert_not_null(fb_shm_alloc(open_view()));
        }
        count_calls(die_with_a_block, open_one);
        for (size_t i = 0; i <= round * LIVING / 32 + 1; i++) {
            fb_shm_close(open_view());
        }
        fb_stats stats;
        fb_shm_stats(view, &stats);
        cr_assert_eq(stats.cached, round * LIVING);
    }
}

static size_t owners, apart;

/* In turn, and the highest name first. */
static void share_the_blocks(void) {
    for (size_t i = 0; i < owners * apart; i++) {
        fb_shm_close(views[i / apart]);
        views[i / apart] = open_view();
    }
    for (size_t i = 0; i < CAPACITY; i++) {
        CHECK(fb_shm_alloc(views[owners - 1 - i % owners]) != NULL);
    }
}

static void reclaim_nothing(void) {
    CHECK(fb_shm_reclaim(views[0]) == 0);
}

Test(costs, a_reclaim_asks_once_about_each_other_view) {
    static const size_t cases[][2] = {{3, 256}, {3, 1024}, {256, 1},
                                      {257, 1}, {258, 2},  {VIEWS, 1}};
    fb_shm *view = open_view();
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        owners = cases[i][0];
        apart = cases[i][1];
        cr_assert_eq(count_calls(share_the_blocks, reclaim_nothing), owners - 1);
        cr_assert_eq(fb_shm_reclaim(view), CAPACITY);
    }
}

static void open_beside_another(void) {
    views[0] = open_quietly(8, CAPACITY);
    CHECK(fb_shm_alloc(join_pool()) != NULL);
}

static void run_dry(void) {
    CHECK(blocks_free(views[0]) == CAPACITY - 1 && fb_shm_recall(views[0]) == 0);
}

Test(costs, a_view_with_no_handler_makes_no_call_when_it_runs_dry) {
    cr_assert_eq(count_calls(open_beside_another, run_dry), 0);
}
