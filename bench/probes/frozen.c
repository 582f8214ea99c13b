/*
 * Stalls behind a frozen thread. A victim fills and drains shared slots until a signal handler
 * parks it, at a random moment. A helper then frees what is in the slots and allocates as much
 * again. It has stalled if it cannot finish until the victim is let go.
 */
#include "harness/heap.h"
#include "harness/random.h"

#include <errno.h>
#include <semaphore.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

enum { SLOTS = 2000, PATIENCE_MS = 20, MOST_PAUSE_US = 500 };

static _Atomic(void *) slots[SLOTS];
static atomic_bool thawed;
static atomic_int helper_id;
static sem_t parked, resumed, ordered, finished;

static void sleep_us(long microseconds) {
    nanosleep(&(struct timespec){.tv_nsec = microseconds * 1000}, NULL);
}

static void park(int signal) {
    (void)signal;
    int saved = errno;
    sem_post(&parked);
    while (!atomic_exchange(&thawed, false)) {
        sleep_us(100);
    }
    sem_post(&resumed);
    errno = saved;
}

static void drain_slots(void) {
    for (size_t i = 0; i < SLOTS; i++) {
        void *block = atomic_exchange(&slots[i], NULL);
        if (block) {
            heap_give(block);
        }
    }
}

static void *take_any(uint64_t *random) {
    return heap_take(random_size(random_draw(random), SMALLEST, WIDE_OCTAVES));
}

static void *victim(void *unused) {
    for (uint64_t random = random_seed(1);; drain_slots()) {
        for (size_t i = 0; i < SLOTS; i++) {
            slots[i] = take_any(&random);
        }
    }
    return unused;
}

static void *helper(void *unused) {
    static void *own[SLOTS];
    helper_id = gettid();
    for (uint64_t random = random_seed(2);; sem_post(&finished)) {
        wait_for(&ordered);
        drain_slots();
        for (size_t i = 0; i < SLOTS; i++) {
            own[i] = take_any(&random);
        }
        heap_give_all(own, SLOTS);
    }
    return unused;
}

static bool helper_sleeps(void) {
    char text[512];
    char path[64];
    (void)snprintf(path, sizeof path, "/proc/self/task/%d/stat", helper_id);
    read_text(path, text, sizeof text);
    const char *name_end = strrchr(text, ')');
    return name_end && name_end[2] == 'S';
}

static long used_ms(clockid_t clock) {
    struct timespec time;
    clock_gettime(clock, &time);
    return time.tv_sec * 1000 + time.tv_nsec / 1000000;
}

/* A helper that merely waits for a core has not stalled. One has that is found asleep at
 * PATIENCE_MS checks a millisecond apart, or that burns ten times as long on a core. */
static bool helper_finishes(clockid_t helper_clock) {
    long began = used_ms(helper_clock);
    sem_post(&ordered);
    for (int asleep = 0; asleep < PATIENCE_MS; asleep += helper_sleeps()) {
        sleep_us(1000);
        if (sem_trywait(&finished) == 0) {
            return true;
        }
        if (used_ms(helper_clock) - began > 10L * PATIENCE_MS) {
            break;
        }
    }
    return false;
}

int main(int argc, char **argv) {
    (void)argc;
    arguments_keep(argv);
    heap_bind();
    size_t most_trials = argument_number("trials");
    size_t most_stalls = argument_number("stalls");
    sem_t *semaphores[] = {&parked, &resumed, &ordered, &finished};
    for (size_t i = 0; i < COUNT_OF(semaphores); i++) {
        sem_init(semaphores[i], 0, 0);
    }
    sigaction(SIGUSR1, &(struct sigaction){.sa_handler = park, .sa_flags = SA_RESTART}, NULL);

    clockid_t helper_clock = 0;
    pthread_getcpuclockid(thread_start(helper, NULL), &helper_clock);
    sem_post(&ordered); /* a first round, so that its set-up is no part of any trial */
    wait_for(&finished);
    pthread_t target = thread_start(victim, NULL);

    uint64_t random = random_seed(0);
    size_t trials = 0;
    size_t stalls = 0;
    for (; trials < most_trials && stalls < most_stalls; trials++) {
        sleep_us((long)random_slot(random_draw(&random), MOST_PAUSE_US));
        pthread_kill(target, SIGUSR1);
        wait_for(&parked);
        bool stalled = !helper_finishes(helper_clock);
        thawed = true;
        wait_for(&resumed);
        if (stalled) {
            wait_for(&finished);
        }
        stalls += stalled;
    }
    printf("{\"trials\": %zu, \"stalls\": %zu}\n", trials, stalls);
    (void)fflush(stdout);
    _exit(0); /* exit would run the allocator's destructors under the victim */
}
