/* The workloads with several sizes, of which job.size is the smallest. */
#include "harness/heap.h"
#include "harness/random.h"
#include "speed/workload.h"

#include <stdatomic.h>

enum { BIG_PASSES = 4 };

static void fill(struct worker *worker) {
    for (size_t i = 0; i < job.count; i++) {
        worker->blocks[i] =
            heap_take(random_size(random_draw(&worker->random), job.size, MIXED_OCTAVES));
    }
}

static void make_full_set(struct worker *worker) {
    make_table(worker);
    fill(worker);
}

static void drain(struct worker *worker) {
    heap_give_all(worker->blocks, job.count);
}

/* churn: `count` random replacements in a set of `count` blocks. */

static void churn(struct worker *worker) {
    void **blocks = worker->blocks;
    uint64_t random = worker->random;
    size_t count = job.count;
    for (size_t left = count; left; left--) {
        uint64_t draw = random_draw(&random);
        void **slot = &blocks[random_slot(draw, count)];
        heap_give(*slot);
        *slot = heap_take(random_size(draw, job.size, MIXED_OCTAVES));
    }
    worker->random = random;
}

const struct workload churn_workload = {.name = "churn",
                                        .prepare = make_full_set,
                                        .round = {churn},
                                        .finish = drain,
                                        .pairs = 1,
                                        .warm_rounds = 16};

/* churn-big: a set's whole life, on a fresh heap. */

static void churn_big(struct worker *worker) {
    fill(worker);
    for (int pass = 0; pass < BIG_PASSES; pass++) {
        churn(worker);
    }
    drain(worker);
}

const struct workload churn_big_workload = {
    .name = "churn-big", .prepare = make_table, .round = {churn_big}, .pairs = 1 + BIG_PASSES};

/* migrate: churn, then swap the set for the one that no thread holds. */

static struct APART { _Atomic(void **) blocks; } unclaimed;

static void migrate_prepare(struct worker *worker) {
    if (worker->index == 0) {
        make_full_set(worker);
        unclaimed.blocks = worker->blocks;
    }
    make_full_set(worker);
}

static void migrate(struct worker *worker) {
    churn(worker);
    /* Releases this set to the next thread's exchange, and acquires the last one's. */
    worker->blocks =
        atomic_exchange_explicit(&unclaimed.blocks, worker->blocks, memory_order_acq_rel);
}

static void migrate_finish(struct worker *worker) {
    drain(worker);
    if (worker->index == 0) {
        heap_give_all(unclaimed.blocks, job.count);
    }
}

const struct workload migrate_workload = {.name = "migrate",
                                          .prepare = migrate_prepare,
                                          .round = {migrate},
                                          .finish = migrate_finish,
                                          .pairs = 1,
                                          .warm_rounds = 16};

/* interleaved: `count` blocks of `size`, and as many of twice that, whose lives overlap. */

static void interleaved_prepare(struct worker *worker) {
    worker->blocks = scratch(job.count, 2 * sizeof(void *));
}

static void interleaved(struct worker *worker) {
    size_t count = job.count;
    size_t size = job.size;
    void **small = worker->blocks;
    void **large = small + count;
    for (size_t i = 0; i < count; i++) {
        small[i] = heap_take(size);
    }
    for (size_t i = 0; i < count; i += 2) {
        heap_give(small[i]);
    }
    for (size_t i = 0; i < count; i++) {
        large[i] = heap_take(2 * size);
    }
    for (size_t i = 1; i < count; i += 2) {
        heap_give(small[i]);
    }
    for (size_t i = count; i-- > 0;) {
        heap_give(large[i]);
    }
}

const struct workload interleaved_workload = {.name = "interleaved",
                                              .prepare = interleaved_prepare,
                                              .round = {interleaved},
                                              .pairs = 2,
                                              .warm_rounds = 3};
