/* What becomes of a block, sent or not, when its view closes or dies. */
#include "common.h"

#include <criterion/criterion.h>
#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

enum { CAPACITY = 600, UNSENT = 530 };

static fb_shm *view;
static fb_shm_handle *last;

static void set_up(void) {
    choose_name();
    view = create_pool(64, CAPACITY);
    last = shared_memory(sizeof *last);
}

TestSuite(sending, .init = set_up, .fini = remove_pool);

static fb_shm_handle send_from(fb_shm *sender) {
    char *block = fb_shm_alloc(sender);
    memcpy(block, "goodbye", sizeof "goodbye");
    return fb_shm_handle_of(sender, block);
}

static fb_shm *produce(void) {
    fb_shm *own = join_pool();
    for (size_t i = 0; i < UNSENT; i++) {
        CHECK(fb_shm_alloc(own) != NULL);
    }
    *last = send_from(own);
    return own;
}

static void produce_and_close(void) {
    CHECK(fb_shm_close(produce()) == UNSENT);
}

static void produce_and_stop(void) {
    produce();
    stop_here();
}

static void expect_message(fb_shm_handle handle) {
    char *message = fb_shm_adopt(view, handle);
    cr_assert(message != NULL && strcmp(message, "goodbye") == 0);
    fb_shm_free(view, message);
}

Test(sending, the_last_message_outlives_a_close_a_reclaim_and_every_view) {
    cr_assert_eq(wait_for(start_child(produce_and_close)), 0);
    cr_assert(blocks_free(view) == CAPACITY - 1 && fb_shm_reclaim(view) == 0);
    cr_assert_eq(fb_shm_close(view), 0);
    view = join_pool();
    expect_message(*last);
    cr_assert(fb_shm_adopt(view, *last) == NULL && blocks_free(view) == CAPACITY);
}

Test(sending, an_open_brings_back_what_the_dead_had_not_sent) {
    fb_shm *quiet = open_quietly(64, CAPACITY);
    for (size_t life = 1; life <= 5; life++) {
        kill_child(start_stopped(produce_and_stop));
        cr_assert_eq(blocks_free(quiet), CAPACITY - UNSENT - life);
    }
    open_quietly(64, CAPACITY);
    cr_assert_eq(blocks_free(quiet), CAPACITY - 5);
    expect_message(*last);
    cr_assert(fb_shm_recall(view) == 0 && fb_shm_reclaim(view) == 4);
}

static bool count_call(const char *name, size_t size, void *calls) {
    (void)name, (void)size;
    ++*(int *)calls;
    return false;
}

Test(sending, an_allocation_brings_them_back_before_the_handler_runs) {
    static int calls;
    fb_set_oom_handler(count_call, &calls);
    pid_t child = start_stopped(produce_and_stop);
    cr_assert(blocks_free(view) == CAPACITY - UNSENT - 1 && calls == 1);
    kill_child(child);
    errno = EDOM;
    cr_assert(blocks_free(view) == CAPACITY - 1 && calls == 2 && errno == EDOM);
    expect_message(*last);
}

Test(sending, a_recall_frees_just_what_this_view_and_closed_ones_have_sent) {
    fb_shm *other = join_pool();
    cr_assert_eq(wait_for(start_child(produce_and_close)), 0);
    fb_shm_handle own = send_from(view);
    fb_shm_handle others = send_from(other);
    void *received = fb_shm_adopt(other, send_from(view));
    void *draft = fb_shm_alloc(view);
    cr_assert_eq(fb_shm_recall(view), 2);
    cr_assert_eq(fb_shm_recall(view), 0);
    cr_assert(fb_shm_adopt(other, own) == NULL && fb_shm_adopt(other, *last) == NULL);
    expect_message(others);
    fb_shm_free(other, received);
    fb_shm_free(view, draft);
    cr_assert_eq(blocks_free(view), CAPACITY);
}

Test(sending, an_adopted_block_is_unsent_until_it_is_named_again) {
    fb_shm *relay = join_pool();
    cr_assert_not_null(fb_shm_adopt(relay, send_from(view)));
    fb_shm_handle onward = fb_shm_handle_of(relay, fb_shm_adopt(relay, send_from(view)));
    cr_assert(fb_shm_recall(view) == 0 && fb_shm_close(relay) == 1);
    expect_message(onward);
}

/* As two processes leave it that each die in a free, between the lowest hint and the one above. */
Test(sending, a_reclaim_counts_each_half_done_free_under_one_hint) {
    enum { HINT_AT = 128, WORDS_AT = 320, FREE_AND_DEAD = INT32_MIN + 99 };
    fb_shm *quiet = open_quietly(64, CAPACITY);
    while (fb_shm_alloc(quiet) != NULL) {
    }
    int file = open(pool_path, O_RDWR);
    uint64_t word = (uint32_t)FREE_AND_DEAD;
    cr_assert(pwrite(file, &word, 8, WORDS_AT + 8 * 20) == 8 &&
              pwrite(file, &word, 8, WORDS_AT + 8 * 40) == 8);
    cr_assert_eq(pwrite(file, &(uint64_t){UINT32_MAX - 2 - 4}, 8, HINT_AT), 8);
    cr_assert(blocks_free(quiet) == 0 && fb_shm_reclaim(quiet) == 2 && blocks_free(quiet) == 2);
}
