/* Workers trade stamped blocks, and are stopped and killed at random, and all of them reclaim. */
#include "common.h"
#include "support/random.h"
#include "support/stamp.h"

#include <criterion/criterion.h>
#include <signal.h>
#include <stdatomic.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

enum { WORKERS = 4, HELD = 200, STALLS = 16, SIZE = 40, CAPACITY = 600, KILLS = 300 };

static struct market {
    _Atomic fb_shm_handle stalls[STALLS];
    _Atomic uint64_t rounds, adopted;
} * market;
static uint64_t random_state;

/* The pool is often full. A block that a reclaim took from the living would get two owners, and
 * then its stamp or its free would fail. */
static void work(void) {
    static void *held[HELD];
    fb_shm *view = join_pool();
    uint64_t self = (uint64_t)getpid();
    for (uint64_t round = 1;; round++, market->rounds++) {
        void **slot = &held[random_below(&random_state, HELD)];
        CHECK(*slot == NULL || stamp_holds(*slot, SIZE, self));
        if (*slot != NULL && round % 3 == 0) {
            _Atomic fb_shm_handle *stall = &market->stalls[round % STALLS];
            *slot = fb_shm_adopt(view, atomic_exchange(stall, fb_shm_handle_of(view, *slot)));
            market->adopted += *slot != NULL;
        } else {
            fb_shm_free(view, *slot);
            *slot = fb_shm_alloc(view);
        }
        if (*slot != NULL) {
            stamp(*slot, SIZE, self);
        }
        if (round % 512 == 0) {
            fb_shm_reclaim(view);
        }
        if (round % 700 == 0 && self % 4 == 0) {
            fb_shm_close(view);
            memset(held, 0, sizeof held);
            view = join_pool();
        }
        if (round % 900 == 0) {
            fb_shm_recall(view);
        }
    }
}

static void let_others_work(void) {
    uint64_t enough = market->rounds + 1 + random_below(&random_state, 3000);
    while (market->rounds < enough) {
        usleep(50);
    }
}

Test(load, every_block_is_back_after_many_deaths, .init = choose_name, .fini = remove_pool) {
    random_state = random_seed();
    market = shared_memory(sizeof *market);
    fb_shm *view = create_pool(SIZE, CAPACITY);
    pid_t workers[WORKERS];
    for (size_t i = 0; i < WORKERS + KILLS; i++) {
        pid_t *worker = &workers[i % WORKERS];
        if (i >= WORKERS) {
            let_others_work();
            if (i % 3 == 0) {
                CHECK(kill(*worker, SIGSTOP) == 0 && WIFSTOPPED(wait_for(*worker)));
                let_others_work();
            }
            kill_child(*worker);
        }
        random_next(&random_state);
        *worker = start_child(work);
    }
    for (size_t i = 0; i < WORKERS; i++) {
        kill_child(workers[i]);
    }
    fb_shm_reclaim(view);
    fb_shm_recall(view);
    cr_assert(blocks_free(view) == CAPACITY && market->adopted > KILLS);
}
