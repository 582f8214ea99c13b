/* A workload is a round that every thread of a team repeats. */
#ifndef BENCH_WORKLOAD_H
#define BENCH_WORKLOAD_H

#include "harness/support.h"

/* Which calls a workload makes: one for each block, or bulk calls. */
enum face { FACE_SINGLE, FACE_BULK, FACES };

/* Read-only once the threads start. Each workload says what `size` and `count` mean to it. */
extern struct APART job {
    size_t threads, size, count;
    enum face face;
} job;

struct APART worker {
    size_t index;
    uint64_t random;
    void **blocks;
    uint64_t untimed_ns; /* a round adds what it spent on setting the scene */
};

/* Gives a worker its table of `count` blocks. */
void make_table(struct worker *worker);

struct workload {
    const char *name;
    void (*share)(void);                   /* optional, untimed: once, before the threads start */
    void (*prepare)(struct worker *);      /* optional, untimed: on each thread */
    void (*round[FACES])(struct worker *); /* NULL for a face that it cannot use */
    void (*finish)(struct worker *);       /* optional, untimed: frees what is still out */
    double pairs;                          /* a thread's pairs in a round, as a multiple of count */
    unsigned held; /* the most blocks out for each thread, likewise; a pool is sized by it */
    unsigned warm_rounds;
};

extern const struct workload pair_workload, burst_workload, handoff_workload, groups_workload;
extern const struct workload churn_workload, churn_big_workload, migrate_workload;
extern const struct workload interleaved_workload, turns_workload;
extern const struct workload calloc_workload, aligned_workload, pages_workload, realloc_workload;
extern const struct workload string_workload, medium_workload, large_workload, buffers_workload;

/* Those that this program has. NULL ends the list. */
extern const struct workload *const workloads[];

#endif
