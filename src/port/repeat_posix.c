/*
 * fb_env_repeat for POSIX systems: a thread that exists only while its chore has work.
 *
 *   ABSENT or ENDED --(wake)--> BUSY --> WOKEN <--(wake)--(a round starts)--> RUNNING --> ENDED
 *
 * Whoever moves the phase to BUSY owns `thread`, to start or to join it. All changes are
 * sequentially consistent: a wake either keeps the thread from ending, or finds that it has.
 *
 * A process ends with its last thread, and ours must not count. So the thread that loaded the
 * library and each that calls wake are its *keepers*, and the last of them to exit stops it.
 */
#define _GNU_SOURCE
#include "port/posix.h"

#define MOST_NAPS 20000

enum { ABSENT, CLOSED, BUSY, WOKEN, RUNNING, ENDED };

static bool (*work)(void);
static unsigned period;
static pthread_key_t keeper; /* has a value in each keeper */
static pthread_t thread;
static _Atomic pid_t process; /* whose thread this is. 0: there is to be none. */
static _Atomic int phase, keepers;
static _Atomic int stopping; /* the word that the thread sleeps on */

static void *run(void *unused) {
    pthread_setschedparam(pthread_self(), SCHED_OTHER, &(struct sched_param){0});
    while (fb_sys_sleep(&stopping, period), fb_get(stopping) == 0) {
        fb_cas(&phase, &(int){WOKEN}, RUNNING, seq_cst);
        if (!work() && fb_cas(&phase, &(int){RUNNING}, ENDED, seq_cst)) {
            break;
        }
    }
    return unused;
}

static void join_thread(void) {
    bool allowed = fb_env_allow_cancel(false);
    fb_set(stopping, 1);
    fb_sys_wake(&stopping);
    pthread_join(thread, NULL);
    fb_set(stopping, 0);
    fb_env_allow_cancel(allowed);
}

/* After a failure nobody tries again. */
static bool start_thread(void) {
    sigset_t all, before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    bool started = pthread_create(&thread, NULL, run, NULL) == 0;
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    fb_store(&phase, started ? WOKEN : CLOSED, seq_cst);
    return started;
}

/* False in a child that has yet to run its fork handlers, or never will. */
static bool is_our_process(void) {
    return fb_get(process) != 0 && fb_get(process) == getpid();
}

static void stop_thread(void) {
    for (int seen; (seen = fb_load(&phase, seq_cst)) > BUSY && is_our_process();) {
        if (fb_cas(&phase, &seen, BUSY, seq_cst)) {
            join_thread();
            fb_store(&phase, ABSENT, seq_cst);
            return;
        }
    }
}

static bool become_keeper(void) {
    if (!fb_key_is_taken(keeper)) {
        if (pthread_setspecific(keeper, &keeper) != 0) {
            return false;
        }
        fb_rmw(add, &keepers, 1, seq_cst);
    }
    return true;
}

/* The value may be that of a copy of the library in another namespace. */
static void keeper_exits(void *value) {
    if (value == &keeper && fb_rmw(sub, &keepers, 1, seq_cst) == 1) {
        stop_thread();
    }
}

bool fb_env_wake(void) {
    if (fb_get(process) == 0 || !become_keeper()) {
        return true;
    }
    int seen = fb_load(&phase, seq_cst);
    if ((seen == RUNNING && fb_cas(&phase, &seen, WOKEN, seq_cst)) ||
        (seen != ABSENT && seen != ENDED) || !is_our_process() ||
        !fb_cas(&phase, &seen, BUSY, seq_cst)) {
        return true;
    }
    if (seen == ENDED) {
        join_thread();
    }
    return start_thread();
}

/* ThreadSanitizer would end a child that started a thread. */
static void repeat_in_child(void) {
    fb_set(process, fb_get(process) != 0 && !FB_HAS_TOOL(~0U) ? getpid() : 0);
    fb_set(phase, ABSENT);
    fb_set(stopping, 0);
    fb_set(keepers, 1);
    if (fb_get(process) != 0 && pthread_setspecific(keeper, &keeper) != 0) {
        fb_set(keepers, 0);
    }
}

bool fb_env_repeat(bool (*chore)(void), unsigned milliseconds) {
    if (!fb_key_make(&keeper, keeper_exits)) {
        return false;
    }
    work = chore;
    period = milliseconds;
    fb_set(process, getpid());
    return become_keeper() && pthread_atfork(NULL, NULL, repeat_in_child) == 0;
}

/* The thread's code may be about to be unloaded, and at an exit another thread may be starting it.
 * The wait is bounded, since a signal handler may have called exit on that very thread. */
__attribute__((destructor(101))) static void stop_repeating(void) {
    for (int naps = 0; naps < MOST_NAPS && is_our_process(); naps++) {
        stop_thread();
        int seen = ABSENT;
        if (fb_cas(&phase, &seen, CLOSED, seq_cst) || seen == CLOSED) {
            break;
        }
        fb_os_nap();
    }
    if (fb_get(process) != 0) {
        fb_set(process, 0);
        pthread_key_delete(keeper);
    }
}
