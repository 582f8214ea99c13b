/* Runs a workload to be recorded or, built with REPLAY, from the static memory of its plan. */
#include "support/check.h"
#include "support/random.h"
#include "support/threads.h"

#include <fbmt/fbmt.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

#ifdef REPLAY
#include "plan.h"
FB_XALLOC_DEFINE(app, FB_PLAN_CLASSES);
#else
static fb_xalloc *const app = NULL;
#endif

static bool is_recorded;

static void *checked(void *block, size_t size) {
    CHECK(block != NULL && (app == NULL || is_recorded || fb_xalloc_owns(app, block)));
    return memset(block, 1, size);
}

/* Every kind of call, on sizes from nothing to far past the built-in classes. */
static void alone(void) {
    uint64_t random = 1; /* both builds must make the same run */
    void *blocks[300] = {0};
    for (int step = 0; step < 30000; step++) {
        void **block = &blocks[random_below(&random, 300)];
        size_t size = random_size(&random, step / 5000 % 2 != 0 ? 200000 : 500) - 1;
        size_t kind = random_below(&random, 4);
        if (kind == 0) {
            *block = checked(fb_realloc(*block, size + 1), size + 1);
            continue;
        }
        fb_free(*block);
        *block = checked(kind == 1   ? fb_malloc(size)
                         : kind == 2 ? fb_calloc(1, size)
                                     : fb_aligned_alloc((size_t)1 << step % 13, size),
                         size);
    }
    for (size_t i = 0; i < 300; i++) {
        fb_free(blocks[i]);
    }
}

#define MOST_THREADS 24
#define HELD 50
static pthread_barrier_t barrier;

/* The barriers give every run the same peaks, so that a plan needs no margin. */
static void trade(size_t index, void *threads) {
    static void *held[MOST_THREADS][HELD];
    uint64_t random = index + 1;
    for (size_t round = 1; round <= 20; round++) {
        for (size_t i = 0; i < HELD; i++) {
            size_t size = random_size(&random, round % 2 != 0 ? 300 : 50000);
            held[index][i] = checked(fb_malloc(size), size);
        }
        pthread_barrier_wait(&barrier);
        for (size_t i = 0; i < HELD; i++) {
            fb_free(held[(index + round) % *(size_t *)threads][i]);
        }
        pthread_barrier_wait(&barrier);
    }
}

int main(int count, char **arguments) {
    CHECK(count == 2);
    is_recorded = getenv("FBMT_PLAN") != NULL;
    fb_set_default(app);
    if (strcmp(arguments[1], "alone") == 0) {
        alone();
    } else {
        size_t threads = strcmp(arguments[1], "crowd") == 0 ? MOST_THREADS : 4;
        CHECK(pthread_barrier_init(&barrier, NULL, (unsigned)threads) == 0);
        crew_run(threads, trade, &threads);
    }
    CHECK(fb_xalloc_destroy(app) == 0);
    return 0;
}
