/*
 * What a scenario is written against. Scenarios are instrumented like the library, so their
 * variables are checked for races, and are put back before each schedule.
 */
#ifndef CHECKER_SCENARIO_H
#define CHECKER_SCENARIO_H

#include "support/check.h"

#include <stdbool.h>
#include <stddef.h>

enum { WORKERS = 3, MAIN_THREAD = WORKERS, THREADS };

typedef void action(void);

typedef struct scenario {
    const char *name;
    unsigned bound;           /* every schedule with up to this many turns is run */
    unsigned random;          /* and this many beyond; 0: a number in proportion */
    action *set_up;           /* runs once, alone */
    action *threads[WORKERS]; /* run under each schedule */
    action *finish;           /* runs alone, after all that were not stopped have returned */
    bool may_wait;            /* it destroys a pool, the one call that may wait */
    const char *planted;      /* it tests the checker, which must fail it with these words */
    unsigned games;           /* in place of schedules, this many of adversary.h */
} scenario;

void scenario_add(const scenario *added);

#define SCENARIO(title, ...)                                                                       \
    __attribute__((constructor)) static void add_##title(void) {                                   \
        static const scenario it = {.name = #title, __VA_ARGS__};                                  \
        scenario_add(&it);                                                                         \
    }                                                                                              \
    struct semicolon_follows

/* The running thread: a worker's index, or MAIN_THREAD. */
unsigned thread_number(void);

/* For set_up and finish: does something as one of the workers, with its thread-local state. */
void as_thread(unsigned number, action *work);

/* Does something with no turn taken in it. */
void uninterrupted(action *work);

/* Whether a thread was stopped for good in this schedule. */
bool some_thread_is_stopped(void);

/* For the victim of a game: it fails if it takes more steps than this before it says so again. With
 * 0 it is not counted, and the rivals stand still. */
void limit_steps(size_t most);

/* Runs the thread's exit hook. A worker that returns without it lives on, with its magazines. */
void thread_exit(void);

/* From now on the OS gives no more memory. */
void os_refuse(void);
size_t os_mapped_bytes(void);

#endif
