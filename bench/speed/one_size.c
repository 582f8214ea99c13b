/* The workloads whose blocks all have job.size bytes. They are compiled for each source. */
#include "harness/heap.h"
#include "harness/random.h"
#include "sources/source.h"
#include "speed/queue.h"
#include "speed/workload.h"

enum { GROUP = 32, UNDER_WAY = 16 };

/* `face` is a constant wherever these are inlined, so no round tests it. */
INLINE void take_all(enum face face, void **blocks, size_t count) {
    size_t size = job.size;
    if (face == FACE_SINGLE) {
        for (size_t i = 0; i < count; i++) {
            blocks[i] = stamped(source_take(size));
        }
        return;
    }
    for (void **group = blocks; group < blocks + count; group += GROUP) {
        if (!source_take_bulk(group, GROUP, size)) {
            die("the pool refused %d blocks", GROUP);
        }
        for (size_t i = 0; i < GROUP; i++) {
            stamped(group[i]);
        }
    }
}

INLINE void give_all(enum face face, void **blocks, size_t count) {
    if (face == FACE_SINGLE) {
        for (size_t i = 0; i < count; i++) {
            source_give(checked(blocks[i]));
        }
        return;
    }
    for (void **group = blocks; group < blocks + count; group += GROUP) {
        for (size_t i = 0; i < GROUP; i++) {
            checked(group[i]);
        }
        source_give_bulk(group, GROUP);
    }
}

static void need_whole_groups(bool needed) {
    if (needed && job.count % GROUP) {
        die("count=%zu: not a multiple of %d", job.count, GROUP);
    }
}

static void check_count(void) {
    need_whole_groups(job.face == FACE_BULK);
}

#define DEFINE_ROUND(round, face)                                                                  \
    static void round##_##face(struct worker *worker) {                                            \
        round(FACE_##face, worker);                                                                \
    }

/* pair: allocate and free one block, or in bulk one group, until `count` blocks have passed. */

INLINE void pair(enum face face, struct worker *worker) {
    size_t size = job.size;
    if (face == FACE_SINGLE) {
        for (size_t left = job.count; left; left--) {
            source_give(checked(stamped(source_take(size))));
        }
        return;
    }
    for (size_t left = job.count; left; left -= GROUP) {
        take_all(face, worker->blocks, GROUP);
        give_all(face, worker->blocks, GROUP);
    }
}

DEFINE_ROUND(pair, SINGLE)
DEFINE_ROUND(pair, BULK)

const struct workload pair_workload = {.name = "pair",
                                       .share = check_count,
                                       .prepare = make_table,
                                       .round = {pair_SINGLE, pair_BULK},
                                       .pairs = 1,
                                       .held = 1,
                                       .warm_rounds = 16};

/* burst: allocate `count` blocks, then free them in the same order. */

INLINE void burst(enum face face, struct worker *worker) {
    take_all(face, worker->blocks, job.count);
    give_all(face, worker->blocks, job.count);
}

DEFINE_ROUND(burst, SINGLE)
DEFINE_ROUND(burst, BULK)

const struct workload burst_workload = {.name = "burst",
                                        .share = check_count,
                                        .prepare = make_table,
                                        .round = {burst_SINGLE, burst_BULK},
                                        .pairs = 1,
                                        .held = 1,
                                        .warm_rounds = 16};

/* groups: replace random groups of a shuffled set of `count` blocks, until as many have passed. */

static void groups_share(void) {
    need_whole_groups(true);
}

static void groups_prepare(struct worker *worker) {
    make_table(worker);
    take_all(FACE_SINGLE, worker->blocks, job.count);
    random_shuffle(&worker->random, worker->blocks, job.count);
}

INLINE void groups(enum face face, struct worker *worker) {
    size_t count = job.count / GROUP;
    for (size_t left = count; left; left--) {
        void **group = worker->blocks + random_slot(random_draw(&worker->random), count) * GROUP;
        give_all(face, group, GROUP);
        take_all(face, group, GROUP);
    }
}

static void groups_finish(struct worker *worker) {
    give_all(FACE_SINGLE, worker->blocks, job.count);
}

DEFINE_ROUND(groups, SINGLE)
DEFINE_ROUND(groups, BULK)

const struct workload groups_workload = {.name = "groups",
                                         .share = groups_share,
                                         .prepare = groups_prepare,
                                         .round = {groups_SINGLE, groups_BULK},
                                         .finish = groups_finish,
                                         .pairs = 1,
                                         .held = 1,
                                         .warm_rounds = 16};

/* handoff: each even thread passes batches of `count` blocks to the next, which frees them. */

static struct queue *queues;

static void handoff_share(void) {
    check_count();
    if (job.threads % 2) {
        die("handoff needs an even number of threads");
    }
    queues = scratch(job.threads / 2, sizeof *queues);
    for (size_t i = 0; i < job.threads / 2; i++) {
        queues[i].slots = scratch(UNDER_WAY * job.count, sizeof(void *));
    }
}

INLINE void handoff(enum face face, struct worker *worker) {
    struct queue *queue = &queues[worker->index / 2];
    bool frees = worker->index % 2;
    size_t turn = queue_wait(queue, frees, UNDER_WAY);
    void **batch = queue->slots + turn % UNDER_WAY * job.count;
    if (frees) {
        give_all(face, batch, job.count);
    } else {
        take_all(face, batch, job.count);
    }
    queue_pass(queue, frees, turn);
}

DEFINE_ROUND(handoff, SINGLE)
DEFINE_ROUND(handoff, BULK)

const struct workload handoff_workload = {.name = "handoff",
                                          .share = handoff_share,
                                          .round = {handoff_SINGLE, handoff_BULK},
                                          .pairs = 0.5,
                                          .held = UNDER_WAY / 2,
                                          .warm_rounds = 64};

/* turns: take a block from each of `count` pools, and then give each back. */

#ifdef SOURCE_IS_ONE_OF_MANY

static char (*sources)[sizeof(void *)]; /* what `source` holds for each */

static void turns_share(void) {
    enum { CAPACITY = 1023 };
    sources = scratch(job.count, sizeof *sources);
    for (size_t i = 0; i < job.count; i++) {
        source_open((struct demand){job.size, CAPACITY, 2});
        __builtin_memcpy(sources[i], &source, sizeof *sources);
    }
}

static void turns(struct worker *worker) {
    for (size_t i = 0; i < job.count; i++) {
        __builtin_memcpy(&source, sources[i], sizeof *sources);
        worker->blocks[i] = stamped(source_take(job.size));
    }
    for (size_t i = 0; i < job.count; i++) {
        __builtin_memcpy(&source, sources[i], sizeof *sources);
        source_give(checked(worker->blocks[i]));
    }
}

const struct workload turns_workload = {.name = "turns",
                                        .share = turns_share,
                                        .prepare = make_table,
                                        .round = {turns},
                                        .pairs = 1,
                                        .warm_rounds = 1024};

#else
const struct workload turns_workload = {.name =
                                            "turns"}; /* which has no round, and so is refused */
#endif
