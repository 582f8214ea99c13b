/* Forks while threads allocate, with fork handlers that allocate too. */
#include "ours.h"
#include "support/child.h"
#include "support/random.h"
#include "support/threads.h"

#include <malloc.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

static atomic_bool stop;
static uint64_t seed;

static void work(size_t index, void *unused) {
    (void)unused;
    uint64_t random = seed + index;
    unsigned char *blocks[200];
    for (size_t i = 0; i < 200; i++) {
        blocks[i] = malloc(random_size(&random, 100000));
        CHECK(blocks[i] != NULL);
        *blocks[i] = (unsigned char)(i + index);
    }
    for (size_t i = 0; i < 200; i++) {
        CHECK(*blocks[i] == (unsigned char)(i + index));
        free(blocks[i]);
    }
}

static void churn(size_t index, void *unused) {
    while (!stop) {
        work(index, unused);
    }
}

static void handler(void) {
    free(strdup("in a fork handler"));
}

extern void (*early_child_handler)(void);
static uintptr_t cached;

static void cache_and_park(size_t index, void *unused) {
    (void)index;
    (void)unused;
    for (size_t i = 0; i < 100; i++) { /* so that it earns a cache */
        void *block = malloc(3000);
        cached = (uintptr_t)block;
        free(block);
    }
    crew_park();
}

static void expect_another_block(size_t index, void *unused) {
    (void)index;
    (void)unused;
    void *block = malloc(3000);
    CHECK((uintptr_t)block != cached);
    free(block);
}

static void start_thread(void) {
    crew_run(1, expect_another_block, NULL);
}

static void do_nothing(void) {}

/* A handler that runs before the drop-in's starts a thread, which gets a lost thread's stack. It
 * must not get that thread's magazines, which could be in any state. */
static void fork_with_an_earlier_handler(void) {
    crew *lost = crew_start_and_park(1, cache_and_park, NULL);
    early_child_handler = start_thread;
    CHECK(wait_for(start_child(do_nothing)) == 0);
    early_child_handler = NULL;
    crew_join(lost);
}

static char *inherited;

static void live_as_a_child(void) {
    work(7, NULL);
    crew_run(2, work, NULL);
    malloc_trim(0);
    CHECK(strcmp(inherited, "inherited") == 0);
    free(inherited);
}

int main(void) {
    seed = random_seed();
    fork_with_an_earlier_handler();
    CHECK(pthread_atfork(handler, handler, handler) == 0);
    crew *threads = crew_start(3, churn, NULL);
    for (int i = 0; i < 20; i++) {
        inherited = strdup("inherited");
        CHECK(is_ours(inherited));
        CHECK(wait_for(start_child(live_as_a_child)) == 0);
        free(inherited);
    }
    stop = true;
    crew_join(threads);
    return 0;
}
