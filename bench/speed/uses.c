/* Programs that use their blocks, so that it matters where those lie. A round is a whole program,
 * on a fresh heap. They are compiled for each source; a pool can run the first three. */
#include "harness/heap.h"
#include "harness/random.h"
#include "sources/source.h"
#include "speed/queue.h"
#include "speed/workload.h"

#include <string.h>

INLINE void *take(size_t size) {
    void *block = source_take(size);
    if (!block) {
        die("the allocator returned NULL");
    }
    return block;
}

/* The numbers from 1 to `count` were stored in blocks, and read back as `sum`. */
static void check_sum(uint64_t sum, uint64_t count) {
    if (sum != count * (count + 1) / 2) {
        die("a block was overwritten while it was out");
    }
}

static void need_size(size_t least) {
    if (job.size < least) {
        die("size=%zu: this workload needs %zu", job.size, least);
    }
}

/* trees: build a balanced tree of `count` nodes, sum it, and free it children first. */

enum { TREES = 24 };

struct node {
    struct node *left, *right;
    uint64_t value;
};

/* NOLINTBEGIN(misc-no-recursion): the depth is the logarithm of the count. */
static struct node *build_tree(size_t first, size_t count) {
    struct node *node = take(job.size);
    size_t left = count / 2;
    size_t right = count - left - 1;
    node->value = first;
    node->left = left ? build_tree(first + 1, left) : NULL;
    node->right = right ? build_tree(first + 1 + left, right) : NULL;
    return node;
}

static uint64_t sum_tree(const struct node *node) {
    return node ? node->value + sum_tree(node->left) + sum_tree(node->right) : 0;
}

static void free_tree(struct node *node) {
    if (node) {
        free_tree(node->left);
        free_tree(node->right);
        source_give(node);
    }
}
/* NOLINTEND(misc-no-recursion) */

static void trees_share(void) {
    need_size(sizeof(struct node));
}

static void trees(struct worker *worker) {
    (void)worker;
    for (int tree = 0; tree < TREES; tree++) {
        struct node *root = build_tree(1, job.count);
        check_sum(sum_tree(root), job.count);
        free_tree(root);
    }
}

static const struct workload trees_workload = {
    .name = "trees", .share = trees_share, .round = {trees}, .pairs = TREES};

/* rebuild and aged: lists are made from what a table of `count` blocks left behind. */

enum { REBUILDS = 3, REBUILT_WALKS = 4, AGED_LISTS = 8, AGED_WALKS = 2, SURVIVOR_IN = 8 };

struct link {
    struct link *next;
    uint64_t value;
};

static void lists_share(void) {
    need_size(sizeof(struct link));
}

static void give_all(void **blocks, size_t count) {
    for (size_t i = 0; i < count; i++) {
        source_give(checked(blocks[i]));
    }
}

/* Fills the table, and frees in random order all but the `kept` that it then starts with. */
static void scatter(struct worker *worker, size_t kept) {
    uint64_t began = now_ns();
    for (size_t i = 0; i < job.count; i++) {
        worker->blocks[i] = stamped(source_take(job.size));
    }
    random_shuffle(&worker->random, worker->blocks, job.count);
    give_all(worker->blocks + kept, job.count - kept);
    worker->untimed_ns += now_ns() - began;
}

static void use_list(size_t count, int walks) {
    struct link *head = NULL;
    struct link **end = &head;
    for (size_t i = 1; i <= count; i++) {
        struct link *link = take(job.size);
        *link = (struct link){.value = i};
        *end = link;
        end = &link->next;
    }
    for (int walk = 0; walk < walks; walk++) {
        uint64_t sum = 0;
        for (const struct link *link = head; link; link = link->next) {
            sum += link->value;
        }
        check_sum(sum, count);
    }
    while (head) {
        struct link *next = head->next;
        source_give(head);
        head = next;
    }
}

static void rebuild(struct worker *worker) {
    for (int list = 0; list < REBUILDS; list++) {
        scatter(worker, 0);
        use_list(job.count, REBUILT_WALKS);
    }
}

static const struct workload rebuild_workload = {.name = "rebuild",
                                                 .share = lists_share,
                                                 .prepare = make_table,
                                                 .round = {rebuild},
                                                 .pairs = REBUILDS};

static void aged(struct worker *worker) {
    size_t kept = job.count / SURVIVOR_IN;
    scatter(worker, kept);
    for (int list = 0; list < AGED_LISTS; list++) {
        use_list(job.count - kept, AGED_WALKS);
    }
}

static void aged_finish(struct worker *worker) {
    give_all(worker->blocks, job.count / SURVIVOR_IN);
}

static const struct workload aged_workload = {.name = "aged",
                                              .share = lists_share,
                                              .prepare = make_table,
                                              .round = {aged},
                                              .finish = aged_finish,
                                              .pairs =
                                                  AGED_LISTS - (double)AGED_LISTS / SURVIVOR_IN};

/* messages and frames: each even thread writes `count` blocks, and the next one keeps some. */

enum { MESSAGE_OCTAVES = 5, BATCH = 64, BATCHES = 16, KEPT_MESSAGES = 4096 };
enum { FRAME_OCTAVES = 6, FRAMES_UNDER_WAY = 2, KEPT_FRAMES = 2, PAGE = 4096 };

static struct queue *queues;

static void make_queues(void) {
    need_size(sizeof(uint64_t));
    if (job.threads % 2) {
        die("this workload needs an even number of threads");
    }
    queues = scratch(job.threads / 2, sizeof *queues);
    for (size_t i = 0; i < job.threads / 2; i++) {
        queues[i].slots = scratch(BATCHES, BATCH * sizeof(void *));
    }
}

static void make_shelf(struct worker *worker) {
    worker->blocks = scratch(KEPT_MESSAGES, sizeof(void *));
}

INLINE void keep(void **place, void *block) {
    if (*place) {
        source_give(*place);
    }
    *place = block;
}

static void clear_shelf(struct worker *worker) {
    for (size_t i = 0; i < KEPT_MESSAGES; i++) {
        keep(&worker->blocks[i], NULL);
    }
}

/* A message starts with its size, and the rest is stamps. */
INLINE void *write_message(size_t size) {
    uint64_t *words = memset(take(size), STAMP, size);
    words[0] = size;
    return words;
}

INLINE void *read_message(uint64_t *words) {
    uint64_t damage = 0;
    for (size_t i = 1; i < words[0] / sizeof *words; i++) {
        damage |= words[i] ^ (UINT64_MAX / 255 * STAMP);
    }
    if (damage) {
        die("message %p was overwritten while it was out", (void *)words);
    }
    return words;
}

static void messages(struct worker *worker) {
    struct queue *queue = &queues[worker->index / 2];
    bool reads = worker->index % 2;
    for (size_t sent = 0; sent < job.count;) {
        size_t turn = queue_wait(queue, reads, BATCHES);
        void **batch = queue->slots + turn % BATCHES * BATCH;
        for (size_t i = 0; i < BATCH && sent < job.count; i++, sent++) {
            uint64_t draw = random_draw(&worker->random);
            if (reads) {
                keep(&worker->blocks[random_slot(draw, KEPT_MESSAGES)], read_message(batch[i]));
            } else {
                batch[i] = write_message(random_size(draw, job.size, MESSAGE_OCTAVES));
            }
        }
        queue_pass(queue, reads, turn);
    }
}

static const struct workload messages_workload = {.name = "messages",
                                                  .share = make_queues,
                                                  .prepare = make_shelf,
                                                  .round = {messages},
                                                  .finish = clear_shelf,
                                                  .pairs = 0.5};

static void *write_frame(size_t size) {
    char *frame = take(size);
    for (size_t at = 0; at < size; at += PAGE) {
        stamped(frame + at);
    }
    return frame;
}

static void frames(struct worker *worker) {
    struct queue *queue = &queues[worker->index / 2];
    bool reads = worker->index % 2;
    for (size_t left = job.count; left; left--) {
        size_t turn = queue_wait(queue, reads, FRAMES_UNDER_WAY);
        void **slot = &queue->slots[turn % FRAMES_UNDER_WAY];
        if (reads) {
            keep(&worker->blocks[turn % KEPT_FRAMES], checked(*slot));
        } else {
            *slot = write_frame(random_size(random_draw(&worker->random), job.size, FRAME_OCTAVES));
        }
        queue_pass(queue, reads, turn);
    }
}

static const struct workload frames_workload = {.name = "frames",
                                                .share = make_queues,
                                                .prepare = make_shelf,
                                                .round = {frames},
                                                .finish = clear_shelf,
                                                .pairs = 0.5};

/* requests: `count` threads, one after another, each take some blocks and free them. */

enum { REQUEST_BLOCKS = 200, REQUEST_OCTAVES = 10 };

static void *request(void *random) {
    void *blocks[REQUEST_BLOCKS];
    for (size_t i = 0; i < REQUEST_BLOCKS; i++) {
        blocks[i] =
            stamped(source_take(random_size(random_draw(random), job.size, REQUEST_OCTAVES)));
    }
    give_all(blocks, REQUEST_BLOCKS);
    return NULL;
}

static void requests(struct worker *worker) {
    for (size_t left = job.count; left; left--) {
        pthread_join(thread_start(request, &worker->random), NULL);
    }
}

static const struct workload requests_workload = {
    .name = "requests", .round = {requests}, .pairs = REQUEST_BLOCKS};

const struct workload *const workloads[] = {&trees_workload,
                                            &rebuild_workload,
                                            &aged_workload,
                                            &messages_workload,
                                            &requests_workload,
                                            &frames_workload,
                                            NULL};
