/* A victim makes every kind of call until a signal parks it, at a random moment. The test's own
 * thread and a new one then make them all too, and only afterwards is the victim let go. */
#include "support/check.h"
#include "support/random.h"
#include "support/subject.h"
#include "support/threads.h"
#include "support/usage.h"

#include <criterion/criterion.h>
#include <errno.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <time.h>
#include <unistd.h>

enum { TRIALS = 100, MOST_PAUSE_NS = 200000 };
enum { SIZE = 2000, CAPACITY = 200, SLOTS = 100 };

static subject shared;
static _Atomic(void *) slots[SLOTS];
static atomic_bool done;
static atomic_size_t victims_call;   /* the number of the one that it is in, or 0 */
static int to_test[2], to_victim[2]; /* pipes, which a signal handler may use */

static void send_on(const int *pipe_ends) {
    CHECK(write(pipe_ends[1], "", 1) == 1);
}

static void wait_on(const int *pipe_ends) {
    char byte;
    CHECK(read(pipe_ends[0], &byte, 1) == 1);
}

static void park(int number) {
    (void)number;
    int saved = errno;
    send_on(to_test);
    wait_on(to_victim);
    errno = saved;
}

static void make_rare_call(size_t which) {
    if (which == 0) {
        fb_trim();
    } else if (which == 1) {
        fb_thread_flush();
    } else if (which == 2) {
        CHECK(stats_named(NULL).failures == 0);
    } else if (which == 3) {
        fb_decay();
    } else {
        void *block = fb_realloc(fb_malloc(50 * KIB), 300 * KIB);
        CHECK(block != NULL);
        fb_free(block);
    }
}
enum { RARE_CALLS = 5 };

static void note_call(size_t number) {
    atomic_store_explicit(&victims_call, number, memory_order_relaxed);
}

/* Besides those in the slots, it has one block at most. */
static void *victim(void *seed) {
    uint64_t random = *(uint64_t *)seed;
    send_on(to_test);
    for (size_t i = 0; !done; i++) {
        size_t rare = random_below(&random, 4000);
        void *block = atomic_exchange(&slots[i % SLOTS], NULL);
        note_call(i + 1);
        if (rare < RARE_CALLS) {
            make_rare_call(rare);
        }
        if (block != NULL) {
            subject_free(&shared, block);
            block = NULL;
        } else {
            block = subject_alloc(&shared, SIZE);
            CHECK(block != NULL);
        }
        note_call(0);
        atomic_store_explicit(&slots[i % SLOTS], block, memory_order_release);
    }
    return NULL;
}

static void empty_slots(void) {
    for (size_t i = 0; i < SLOTS; i++) {
        subject_free(&shared, atomic_exchange(&slots[i], NULL));
    }
}

static void take_all_the_rest(size_t index, void *unused) {
    (void)index, (void)unused;
    CHECK(blocks_to_be_had(&shared, SIZE, CAPACITY - 1) == CAPACITY - 1);
}

static void work_beside_the_victim(void) {
    empty_slots();
    take_all_the_rest(0, NULL);
    for (size_t which = 0; which < RARE_CALLS; which++) {
        make_rare_call(which);
    }
    crew_run(1, take_all_the_rest, NULL);
}

static void stalls_nobody(kind which) {
    uint64_t random = random_seed();
    uint64_t victim_seed = random_next(&random);
    shared = subject_make(which, SIZE, CAPACITY);
    cr_assert(pipe(to_test) == 0 && pipe(to_victim) == 0);
    cr_assert(sigaction(SIGUSR1, &(struct sigaction){.sa_handler = park}, NULL) == 0);
    pthread_t thread;
    cr_assert(pthread_create(&thread, NULL, victim, &victim_seed) == 0);
    wait_on(to_test);

    /* Only a thread that was caught in a call, and in a new one, makes a trial. */
    for (size_t trials = 0, last_call = 0; trials < TRIALS;) {
        nanosleep(&(struct timespec){0, (long)random_below(&random, MOST_PAUSE_NS)}, NULL);
        cr_assert(pthread_kill(thread, SIGUSR1) == 0);
        wait_on(to_test);
        if (victims_call > last_call) {
            last_call = victims_call;
            work_beside_the_victim();
            trials++;
        }
        send_on(to_victim);
    }
    done = true;
    cr_assert(pthread_join(thread, NULL) == 0);
    empty_slots();
    cr_assert_eq(subject_destroy(&shared), 0);
}
TEST_KINDS(ALL_KINDS, parked, stalls_nobody);
