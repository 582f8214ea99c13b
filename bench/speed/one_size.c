/* The workloads whose blocks all have job.size bytes. They run on a heap or on a pool. */
#include "harness/heap.h"
#include "speed/workload.h"

#include <fbmt/pool.h>
#include <stdatomic.h>

enum { BULK = 64, UNDER_WAY = 16, LEAST_CAPACITY = 4096 };

static struct APART {
    fb_pool *pool;
    __typeof__(fb_pool_alloc) *alloc;
    __typeof__(fb_pool_free) *free;
    __typeof__(fb_pool_alloc_bulk) *alloc_bulk;
    __typeof__(fb_pool_free_bulk) *free_bulk;
} calls;

static void open_pool(size_t most_out) {
    if (job.face == FACE_MALLOC) {
        return;
    }
    __typeof__(fb_pool_create) *create = NULL;
    HEAP_BIND(create, "pool_create");
    HEAP_BIND(calls.alloc, "pool_alloc");
    HEAP_BIND(calls.free, "pool_free");
    if (job.face == FACE_BULK) {
        HEAP_BIND(calls.alloc_bulk, "pool_alloc_bulk");
        HEAP_BIND(calls.free_bulk, "pool_free_bulk");
    }

    fb_pool_config config = {.name = "bench", .block_size = job.size};
    if (!argument_is("pool", "growing")) {
        config.capacity = most_out > LEAST_CAPACITY ? most_out : LEAST_CAPACITY;
    }
    if (argument_is("pool", "bounded")) {
        config.threads = (unsigned)job.threads;
    }
    fb_status status = create(&config, &calls.pool);
    if (status != FB_OK) {
        die("cannot create the pool: status %d", (int)status);
    }
}

/* `face` is a constant wherever these are inlined, so no round tests it. */
INLINE void *take(enum face face, size_t size) {
    return face == FACE_MALLOC ? heap_take(size) : stamped(calls.alloc(calls.pool));
}

INLINE void give(enum face face, void *block) {
    if (face == FACE_MALLOC) {
        heap_give(block);
    } else {
        calls.free(calls.pool, checked(block));
    }
}

INLINE void take_all(enum face face, void **blocks) {
    size_t count = job.count;
    size_t size = job.size;
    if (face != FACE_BULK) {
        for (size_t i = 0; i < count; i++) {
            blocks[i] = take(face, size);
        }
        return;
    }
    for (size_t done = 0; done < count; done += BULK) {
        size_t run = count - done < BULK ? count - done : BULK;
        if (!calls.alloc_bulk(calls.pool, blocks + done, run)) {
            die("the pool refused %zu blocks", run);
        }
        for (size_t i = 0; i < run; i++) {
            stamped(blocks[done + i]);
        }
    }
}

INLINE void give_all(enum face face, void **blocks) {
    size_t count = job.count;
    if (face != FACE_BULK) {
        for (size_t i = 0; i < count; i++) {
            give(face, blocks[i]);
        }
        return;
    }
    for (size_t done = 0; done < count; done += BULK) {
        size_t run = count - done < BULK ? count - done : BULK;
        for (size_t i = 0; i < run; i++) {
            checked(blocks[done + i]);
        }
        calls.free_bulk(calls.pool, blocks + done, run);
    }
}

#define DEFINE_ROUND(round, face)                                                                  \
    static void round##_##face(struct worker *worker) {                                            \
        round(FACE_##face, worker);                                                                \
    }

/* pair: allocate and free one block, `count` times. */

static void pair_share(void) {
    open_pool(job.threads);
}

INLINE void pair(enum face face, struct worker *worker) {
    (void)worker;
    size_t size = job.size;
    for (size_t left = job.count; left; left--) {
        give(face, take(face, size));
    }
}

DEFINE_ROUND(pair, MALLOC)
DEFINE_ROUND(pair, POOL)

const struct workload pair_workload = {.name = "pair",
                                       .share = pair_share,
                                       .round = {pair_MALLOC, pair_POOL},
                                       .pairs = 1,
                                       .warm_rounds = 16};

/* burst: allocate `count` blocks, then free them in the same order. */

static void burst_share(void) {
    open_pool(job.threads * job.count);
}

static void burst_prepare(struct worker *worker) {
    worker->blocks = scratch(job.count, sizeof(void *));
}

INLINE void burst(enum face face, struct worker *worker) {
    take_all(face, worker->blocks);
    give_all(face, worker->blocks);
}

DEFINE_ROUND(burst, MALLOC)
DEFINE_ROUND(burst, POOL)
DEFINE_ROUND(burst, BULK)

const struct workload burst_workload = {.name = "burst",
                                        .share = burst_share,
                                        .prepare = burst_prepare,
                                        .round = {burst_MALLOC, burst_POOL, burst_BULK},
                                        .pairs = 1,
                                        .warm_rounds = 16};

/* handoff: each even thread passes batches of `count` blocks to the next, which frees them. */

/* A count of batches, with one writer. Its release publishes a batch, or the room for one, to the
 * other side's acquire. That side's last reading spares it most visits to this line. */
struct side {
    APART atomic_size_t done;
    APART size_t other_seen;
};

static struct queue {
    APART void **batches;
    struct side sides[2];
} * queues;

static void handoff_share(void) {
    if (job.threads % 2) {
        die("handoff needs an even number of threads");
    }
    queues = scratch(job.threads / 2, sizeof *queues);
    for (size_t i = 0; i < job.threads / 2; i++) {
        queues[i].batches = scratch(UNDER_WAY * job.count, sizeof(void *));
    }
    open_pool(job.threads / 2 * UNDER_WAY * job.count);
}

INLINE void handoff(enum face face, struct worker *worker) {
    struct queue *queue = &queues[worker->index / 2];
    bool frees = worker->index % 2;
    struct side *own = &queue->sides[frees];
    size_t lead = frees ? 0 : UNDER_WAY;
    size_t next = atomic_load_explicit(&own->done, memory_order_relaxed);
    for (unsigned tries = 0; next == own->other_seen + lead;) {
        own->other_seen = atomic_load_explicit(&queue->sides[!frees].done, memory_order_acquire);
        if (next == own->other_seen + lead) {
            relax(&tries);
        }
    }

    void **batch = queue->batches + next % UNDER_WAY * job.count;
    if (frees) {
        give_all(face, batch);
    } else {
        take_all(face, batch);
    }
    atomic_store_explicit(&own->done, next + 1, memory_order_release);
}

DEFINE_ROUND(handoff, MALLOC)
DEFINE_ROUND(handoff, POOL)
DEFINE_ROUND(handoff, BULK)

const struct workload handoff_workload = {.name = "handoff",
                                          .share = handoff_share,
                                          .round = {handoff_MALLOC, handoff_POOL, handoff_BULK},
                                          .pairs = 0.5,
                                          .warm_rounds = 64};
