/* Calls from the earliest constructor and the last destructor, while a detached thread churns. */
#include "support/check.h"
#include "support/stamp.h"

#include <fbmt/fbmt.h>
#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>

FB_POOL_DEFINE_CACHED(pool, 64, 10, 2);
#define CLASSES(X) X(64, 10)
FB_XALLOC_DEFINE(xalloc, CLASSES);

typedef struct holding {
    void *blocks[4];
} holding;

static holding early;
static atomic_size_t laps;

static holding take(void) {
    holding held = {
        {fb_pool_alloc(pool), fb_xalloc_malloc(xalloc, 64), fb_malloc(64), fb_malloc(100000)}};
    for (size_t i = 0; i < 4; i++) {
        CHECK(held.blocks[i] != NULL);
        stamp(held.blocks[i], 64, i);
    }
    return held;
}

static void give_back(holding held) {
    for (size_t i = 0; i < 4; i++) {
        CHECK(stamp_holds(held.blocks[i], 64, i));
        i == 0 ? fb_pool_free(pool, held.blocks[i]) : fb_free(held.blocks[i]);
    }
}

static void *churn(void *unused) {
    for (;;) {
        give_back(take());
        atomic_fetch_add_explicit(&laps, 1, memory_order_relaxed);
    }
    return unused;
}

__attribute__((constructor(101))) static void first(void) {
    early = take();
}

__attribute__((destructor(101))) static void last(void) {
    give_back(early);
    for (size_t until = atomic_load(&laps) + 1000; atomic_load(&laps) < until; sched_yield()) {
        give_back(take());
        fb_trim();
    }
}

int main(void) {
    pthread_t thread;
    CHECK(fb_pool_is_allocated(pool, early.blocks[0]));
    CHECK(pthread_create(&thread, NULL, churn, NULL) == 0 && pthread_detach(thread) == 0);
    return 0;
}
