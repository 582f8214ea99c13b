/* Runs a scenario's threads as fibers, one at a time, and takes the turns that it is told to. */
#ifndef CHECKER_SCHEDULER_H
#define CHECKER_SCHEDULER_H

#include "checker/scenario.h"
#include "checker/schedule.h"

typedef enum point_kind {
    BEFORE_STEP, /* before an atomic operation, or a call to the OS */
    HANDOVER,    /* the thread has ended or waits, so a switch is no pre-emption */
    IN_LOAD      /* the memory model allows the load more than one value */
} point_kind;

typedef struct point {
    unsigned number;
    point_kind kind;
    unsigned options;      /* the threads that a turn could switch to, as bits; or older stores */
    const bool *contended; /* whether the order of this step among others' can matter */
} point;

/* Asked at each point. */
typedef turn driver(const point *at);

/* Runs the set-up. Each scheduler_run starts from the state that it leaves. */
void scheduler_open(const scenario *chosen);
void scheduler_run(driver *choose);

/* A run with no points and no old values, in which each thread does `work`. It changes threads only
 * where one ends, or calls scheduler_switch. */
void scheduler_run_freely(action *work);
void scheduler_switch(unsigned next);

/* The turns of the run that is under way, or has just ended. */
const schedule *scheduler_taken(void);

/* The point before a step. True if other threads ran. */
bool scheduler_step(const bool *contended);

/* The point in a load: how many stores back it is to look. */
unsigned scheduler_staleness(unsigned older);

/* The thread cannot go on until another has. */
void scheduler_wait(void);

#endif
