/* The turns of one writer and one reader on a ring of slots, which the caller keeps. */
#ifndef BENCH_QUEUE_H
#define BENCH_QUEUE_H

#include "harness/support.h"

#include <stdatomic.h>

/* A count of slots, with one writer. Its release publishes a slot, or the room for one, to the
 * other side's acquire. That side's last reading spares it most visits to this line. */
struct side {
    APART atomic_size_t done;
    APART size_t other_seen;
};

struct queue {
    APART void **slots;
    struct side sides[2];
};

/* Waits until the caller's next slot is ready, and gives the number of its earlier turns. */
INLINE size_t queue_wait(struct queue *queue, bool reads, size_t length) {
    struct side *own = &queue->sides[reads];
    size_t lead = reads ? 0 : length;
    size_t turn = atomic_load_explicit(&own->done, memory_order_relaxed);
    for (unsigned tries = 0; turn == own->other_seen + lead;) {
        own->other_seen = atomic_load_explicit(&queue->sides[!reads].done, memory_order_acquire);
        if (turn == own->other_seen + lead) {
            relax(&tries);
        }
    }
    return turn;
}

INLINE void queue_pass(struct queue *queue, bool reads, size_t turn) {
    atomic_store_explicit(&queue->sides[reads].done, turn + 1, memory_order_release);
}

#endif
