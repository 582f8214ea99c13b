/* Calls other than a plain malloc of a small block. Each round replaces `count` random blocks of
 * the thread's set of `count`, and job.size is the smallest size. */
#include "harness/heap.h"
#include "harness/random.h"
#include "speed/workload.h"

#include <string.h>

enum { LINE = 64, PAGE = 4096, STRING_DOUBLINGS = 6 };

/* Gives up `old`, unless that is NULL, and returns the block that takes its place. */
typedef void *replacer(void *old, uint64_t draw);

INLINE void give(void *old) {
    if (old) {
        heap_give(old);
    }
}

INLINE void *aligned(size_t alignment, size_t size) {
    void *block = stamped(heap.aligned_alloc(alignment, size));
    if ((uintptr_t)block % alignment != 0) {
        die("block %p is not aligned to %zu", block, alignment);
    }
    return block;
}

INLINE void *replace_calloc(void *old, uint64_t draw) {
    give(old);
    return stamped(heap.calloc(1, random_size(draw, job.size, 5)));
}

/* C11 wants a multiple of the alignment, and a peer holds its callers to that. */
INLINE void *replace_aligned(void *old, uint64_t draw) {
    give(old);
    return aligned(LINE, (random_size(draw, job.size, 5) + LINE - 1) / LINE * LINE);
}

INLINE void *replace_pages(void *old, uint64_t draw) {
    (void)draw;
    give(old);
    size_t size = (job.size + PAGE - 1) / PAGE * PAGE;
    return memset(aligned(PAGE, size), STAMP, size);
}

INLINE void *resized(void *old, size_t size) {
    void *block = heap.realloc(old, size);
    return old && block ? checked(block) : stamped(block);
}

INLINE void *replace_realloc(void *old, uint64_t draw) {
    return resized(old, random_size(draw, job.size, MIXED_OCTAVES));
}

INLINE void *replace_string(void *old, uint64_t draw) {
    (void)draw;
    give(old);
    void *string = heap_take(job.size);
    for (size_t doublings = 1; doublings <= STRING_DOUBLINGS; doublings++) {
        string = resized(string, job.size << doublings);
    }
    return string;
}

INLINE void *replace_medium(void *old, uint64_t draw) {
    give(old);
    return heap_take(random_size(draw, job.size, 5));
}

INLINE void *replace_large(void *old, uint64_t draw) {
    give(old);
    return heap_take(random_size(draw, job.size, 4));
}

INLINE void *replace_buffers(void *old, uint64_t draw) {
    (void)draw;
    give(old);
    return heap_take(job.size);
}

INLINE void fill(struct worker *worker, replacer *replace) {
    make_table(worker);
    for (size_t i = 0; i < job.count; i++) {
        worker->blocks[i] = replace(NULL, random_draw(&worker->random));
    }
}

INLINE void replace_at_random(struct worker *worker, replacer *replace) {
    void **blocks = worker->blocks;
    uint64_t random = worker->random;
    size_t count = job.count;
    for (size_t left = count; left; left--) {
        uint64_t draw = random_draw(&random);
        void **slot = &blocks[random_slot(draw, count)];
        if (!*slot) {
            __builtin_unreachable();
        }
        *slot = replace(*slot, draw);
    }
    worker->random = random;
}

static void drain(struct worker *worker) {
    heap_give_all(worker->blocks, job.count);
}

#define DEFINE_SHAPE(shape, warm)                                                                  \
    static void fill_##shape(struct worker *worker) {                                              \
        fill(worker, replace_##shape);                                                             \
    }                                                                                              \
    static void round_##shape(struct worker *worker) {                                             \
        replace_at_random(worker, replace_##shape);                                                \
    }                                                                                              \
    const struct workload shape##_workload = {.name = #shape,                                      \
                                              .prepare = fill_##shape,                             \
                                              .round = {round_##shape},                            \
                                              .finish = drain,                                     \
                                              .pairs = 1,                                          \
                                              .warm_rounds = (warm)};

DEFINE_SHAPE(calloc, 16)
DEFINE_SHAPE(aligned, 16)
DEFINE_SHAPE(pages, 2)
DEFINE_SHAPE(realloc, 16)
DEFINE_SHAPE(string, 16)
DEFINE_SHAPE(medium, 64)
DEFINE_SHAPE(large, 64)
DEFINE_SHAPE(buffers, 16)
