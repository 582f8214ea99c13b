/* Who counts as alive: across stops, forks, exec, and a program's dealings with its descriptors. */
#include "common.h"

#include <criterion/criterion.h>
#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

enum { CAPACITY = 40, HELD = 3 };

static fb_shm *view;
static volatile struct {
    fb_shm_handle handle;
    pid_t grandchild;
} * told;

static void set_up(void) {
    choose_name();
    view = create_pool(64, CAPACITY);
    told = shared_memory(sizeof *told);
}

TestSuite(life, .init = set_up, .fini = remove_pool);

static void take_some(void) {
    fb_shm *own = join_pool();
    for (size_t i = 0; i < HELD; i++) {
        told->handle = fb_shm_handle_of(own, fb_shm_alloc(own));
    }
}

static void take_and_stop(void) {
    take_some();
    stop_here();
}

static void expect_alive(void) {
    cr_assert(fb_shm_reclaim(view) == 0 && blocks_free(view) == CAPACITY - HELD);
}

static void expect_dead(void) {
    cr_assert(fb_shm_reclaim(view) == HELD && fb_shm_adopt(view, told->handle) == NULL);
    cr_assert(fb_shm_reclaim(view) == 0 && blocks_free(view) == CAPACITY);
}

Test(life, a_stopped_process_keeps_its_blocks_and_a_zombie_does_not) {
    pid_t child = start_stopped(take_and_stop);
    expect_alive();
    siginfo_t ended;
    CHECK(kill(child, SIGKILL) == 0 && waitid(P_PID, (id_t)child, &ended, WEXITED | WNOWAIT) == 0);
    expect_dead();
}

Test(life, a_block_of_the_dead_can_be_adopted_until_it_is_reclaimed) {
    cr_assert_eq(wait_for(start_child(take_some)), 0);
    cr_assert(fb_shm_adopt(view, told->handle) != NULL && fb_shm_reclaim(view) == HELD - 1);
    cr_assert_eq(fb_shm_close(view), 1);
}

/* The newcomer has the dead view's place, and could have its process id: neither says who is who.
 */
Test(life, a_new_view_does_not_keep_a_dead_ones_blocks_alive) {
    cr_assert_eq(wait_for(start_child(take_some)), 0);
    pid_t child = start_stopped(take_and_stop);
    cr_assert_eq(fb_shm_reclaim(view), HELD);
    expect_alive();
    kill_child(child);
}

static void take_and_fork(void) {
    take_some();
    pid_t child = fork();
    if (child == 0) {
        alarm(60);
        pause();
    }
    told->grandchild = child;
}

Test(life, a_forked_child_does_not_keep_its_parents_view_alive) {
    cr_assert_eq(wait_for(start_child(take_and_fork)), 0);
    expect_dead();
    cr_assert_eq(kill(told->grandchild, SIGKILL), 0);
}

static void *parents_block;

static void count_misuse(fb_status what, const void *block, const char *name, void *count) {
    CHECK(what == FB_INHERITED_VIEW && block == view && strcmp(name, pool_name) == 0);
    ++*(int *)count;
}

static void use_the_parents_view(void) {
    static int misuses;
    fb_set_misuse_handler(count_misuse, &misuses);
    CHECK(fb_shm_alloc(view) == NULL && misuses == 1);
    CHECK(fb_shm_adopt(view, told->handle) == NULL && misuses == 2);
    CHECK(fb_shm_handle_of(view, parents_block) == 0 && misuses == 3);
    CHECK(fb_shm_recall(view) == 0 && misuses == 4);
    CHECK(fb_shm_reclaim(view) == 0 && fb_shm_close(view) == 0 && misuses == 4);
}

Test(life, a_forked_child_is_told_that_its_parents_view_is_not_its_own_and_ends_nothing) {
    void *block = parents_block = fb_shm_alloc(view);
    told->handle = fb_shm_handle_of(view, block);
    cr_assert_eq(wait_for(start_child(use_the_parents_view)), 0);
    cr_assert(fb_shm_reclaim(join_pool()) == 0 && fb_shm_handle_of(view, block) == told->handle);
}

static void take_and_exec(void) {
    take_some();
    execl("/bin/sh", "sh", "-c", "kill -STOP $$", (char *)NULL);
}

static bool handler_is_on;

static void reopen_in_a_handler(void) {
    if (handler_is_on) {
        CHECK(fb_shm_close(view) == 0);
        view = join_pool();
    }
}

static void register_handler(void) {
    pthread_atfork(NULL, NULL, reopen_in_a_handler);
}

/* These run before any constructor, so the handler runs before the library's. */
__attribute__((used,
               section(".preinit_array"))) static void (*const early)(void) = register_handler;

static void allocate_in_the_child(void) {
    CHECK(fb_shm_alloc(view) != NULL);
}

Test(life, an_early_fork_handler_can_close_and_open) {
    void *block = fb_shm_alloc(view);
    handler_is_on = true;
    cr_assert_eq(wait_for(start_child(allocate_in_the_child)), 0);
    cr_assert(fb_shm_handle_of(view, block) != 0 && fb_shm_reclaim(view) == 1);
}

Test(life, the_handles_of_another_pool_are_stale) {
    fb_shm_handle handle = fb_shm_handle_of(view, fb_shm_alloc(view));
    remove_pool();
    fb_shm *other = create_pool(64, CAPACITY);
    void *block = fb_shm_alloc(other);
    cr_assert((uint32_t)fb_shm_handle_of(other, block) == (uint32_t)handle);
    cr_assert_null(fb_shm_adopt(other, handle));
}

Test(life, exec_ends_a_view) {
    pid_t child = start_stopped(take_and_exec);
    expect_dead();
    kill_child(child);
}

/* Its old descriptor then stands for a file on which nobody has a mark. */
static void take_and_close_everything(void) {
    fb_shm *own = join_pool();
    take_some();
    for (int file = 3; file < 64; file++) {
        CHECK(dup2(open("/dev/null", O_RDWR), file) >= 0);
    }
    CHECK(fb_shm_reclaim(own) == 0);
    stop_here();
}

Test(life, a_program_that_closes_all_its_descriptors_stays_alive_and_takes_nothing) {
    pid_t child = start_stopped(take_and_close_everything);
    expect_alive();
    kill_child(child);
    expect_dead();
}

Test(life, a_close_leaves_alone_a_descriptor_that_has_passed_to_another_view) {
    int number = dup(0);
    close(number);
    fb_shm *first = join_pool();
    cr_assert_eq(close(number), 0);
    view = join_pool();
    cr_assert(fcntl(number, F_GETFD) >= 0 && fb_shm_close(first) == 0);
    cr_assert(fcntl(number, F_GETFD) >= 0 && wait_for(start_child(take_some)) == 0);
    expect_dead();
    cr_assert(fb_shm_close(view) == 0 && fcntl(number, F_GETFD) < 0);
}

/* Here they come round to the first view's, and to the next. */
Test(life, names_that_start_again_pass_over_the_living) {
    pid_t child = start_stopped(take_and_stop);
    int file = open(pool_path, O_RDWR);
    cr_assert_eq(pwrite(file, &(uint32_t){0x3FFFFFFB}, 4, 64), 4);
    for (int i = 0; i < 6; i++) {
        fb_shm *next = join_pool();
        cr_assert(fb_shm_alloc(next) != NULL && fb_shm_reclaim(view) == 0);
        cr_assert(fb_shm_recall(next) == 0 && fb_shm_close(next) == 1);
    }
    expect_alive();
    kill_child(child);
}

Test(life, the_close_of_one_view_leaves_the_others_of_its_process_alive) {
    take_some();
    cr_assert_eq(fb_shm_close(join_pool()), 0);
    expect_alive();
}

Test(life, views_outlast_the_name) {
    pid_t child = start_stopped(take_and_stop);
    cr_assert_eq(fb_shm_unlink(pool_name), FB_OK);
    cr_assert_eq(blocks_free(create_pool(8, 5)), 5);
    expect_alive();
    kill_child(child);
    expect_dead();
}
