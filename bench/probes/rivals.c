#include "probes/rivals.h"

#include "harness/heap.h"
#include "harness/random.h"
#include "probes/stepper.h"

#include <fbmt/fbmt.h>
#include <semaphore.h>
#include <stdlib.h>

enum { BLOCK_SIZE = 64, MOST_SLACK = 1 << 18 }; /* a pool may hand out more than its capacity */

static struct {
    __typeof__(fb_pool_create) *pool_create;
    __typeof__(fb_pool_destroy) *pool_destroy;
    __typeof__(fb_pool_alloc) *pool_alloc;
    __typeof__(fb_pool_free) *pool_free;
    __typeof__(fb_pool_alloc_bulk) *pool_alloc_bulk;
    __typeof__(fb_pool_free_bulk) *pool_free_bulk;
    __typeof__(fb_xalloc_create) *xalloc_create;
    __typeof__(fb_xalloc_destroy) *xalloc_destroy;
    __typeof__(fb_xalloc_malloc) *xalloc_malloc;
    __typeof__(fb_free) *free;
    __typeof__(fb_thread_init) *thread_init;
    __typeof__(fb_thread_flush) *thread_flush;
} library;

static size_t capacity;
static fb_pool *pool; /* one of these two is NULL */
static fb_xalloc *xalloc;

static struct rival {
    sem_t ordered;
    struct hand hand;
} * rivals;
static size_t rival_count;

static struct order {
    void (*work)(struct hand *hand, size_t most);
    struct hand *hand;
    size_t most;
} order;
static sem_t obeyed;

void subject_renew(unsigned threads) {
    for (size_t i = 0; i < rival_count; i++) {
        rivals[i].hand.count = 0;
    }
    library.pool_destroy(pool);
    library.xalloc_destroy(xalloc);
    const fb_size_class classes[] = {
        {BLOCK_SIZE / 2, capacity}, {BLOCK_SIZE, capacity}, {BLOCK_SIZE * 2, capacity}};
    fb_xalloc_config of_classes = {
        .classes = classes, .class_count = COUNT_OF(classes), .threads = threads};
    fb_pool_config of_pool = {.block_size = BLOCK_SIZE, .capacity = capacity, .threads = threads};
    fb_status status = argument_is("subject", "class") ? library.xalloc_create(&of_classes, &xalloc)
                                                       : library.pool_create(&of_pool, &pool);
    if (status != FB_OK) {
        die("cannot create the %s: status %d", argument("subject"), (int)status);
    }
}

struct hand hand_new(void) {
    void **blocks = calloc(capacity + MOST_SLACK, sizeof *blocks); /* little of it is touched */
    if (!blocks) {
        die("no memory for a hand");
    }
    return (struct hand){blocks, 0};
}

void hand_shuffle(struct hand *hand, uint64_t *random) {
    random_shuffle(random, hand->blocks, hand->count);
}

/* The stamp is there only while a block is out, so that one with two owners shows. */
static void keep(struct hand *hand, void *block) {
    if (!block || *(unsigned char *)block == STAMP ||
        hand->count + GROUP >= capacity + MOST_SLACK) {
        die("block %p is NULL or already out, or the pool has no end", block);
    }
    hand->blocks[hand->count++] = stamped(block);
}

static void *part_with(struct hand *hand) {
    unsigned char *block = checked(hand->blocks[--hand->count]);
    *block = 0;
    return block;
}

void hand_take(struct hand *hand, size_t most) {
    for (; most > 0; most--) {
        void *block = pool ? library.pool_alloc(pool) : library.xalloc_malloc(xalloc, BLOCK_SIZE);
        if (!block) {
            return;
        }
        keep(hand, block);
    }
}

void hand_give(struct hand *hand, size_t most) {
    for (; most > 0 && hand->count > 0; most--) {
        if (pool) {
            library.pool_free(pool, part_with(hand));
        } else {
            library.free(part_with(hand));
        }
    }
}

uint64_t hand_take_stepped(struct hand *hand, size_t count, uint64_t most_steps) {
    void *blocks[GROUP] = {NULL};
    struct stepped_call call = {(routine)library.pool_alloc, {(uintptr_t)pool}};
    if (xalloc) {
        call =
            (struct stepped_call){(routine)library.xalloc_malloc, {(uintptr_t)xalloc, BLOCK_SIZE}};
    } else if (count > 1) {
        call = (struct stepped_call){(routine)library.pool_alloc_bulk,
                                     {(uintptr_t)pool, (uintptr_t)blocks, count}};
    }
    uint64_t steps = 0;
    void *result = stepper_call(call, most_steps, &steps);
    if (count == 1) {
        blocks[0] = result;
    }
    /* Of a bool, the calling convention defines only the lowest byte. */
    bool granted = count == 1 ? result != NULL : (uint8_t)(uintptr_t)result != 0;
    for (size_t i = 0; granted && i < count; i++) {
        keep(hand, blocks[i]);
    }
    return steps;
}

uint64_t hand_give_stepped(struct hand *hand, size_t count, uint64_t most_steps) {
    void *blocks[GROUP] = {NULL};
    if (hand->count < count) {
        die("the scene has no block to give");
    }
    for (size_t i = 0; i < count; i++) {
        blocks[i] = part_with(hand);
    }
    struct stepped_call call = {(routine)library.pool_free,
                                {(uintptr_t)pool, (uintptr_t)blocks[0]}};
    if (xalloc) {
        call = (struct stepped_call){(routine)library.free, {(uintptr_t)blocks[0]}};
    } else if (count > 1) {
        call = (struct stepped_call){(routine)library.pool_free_bulk,
                                     {(uintptr_t)pool, (uintptr_t)blocks, count}};
    }
    uint64_t steps = 0;
    stepper_call(call, most_steps, &steps);
    return steps;
}

void thread_init(void) {
    if (library.thread_init() != FB_OK) {
        die("fb_thread_init failed");
    }
}

static void *serve(void *context) {
    struct rival *self = context;
    thread_init();
    for (;;) {
        sem_post(&obeyed);
        wait_for(&self->ordered);
        order.work(order.hand, order.most);
    }
    return NULL;
}

static void command(size_t rival, struct order next) {
    order = next;
    sem_post(&rivals[rival].ordered);
    wait_for(&obeyed);
}

struct hand *rival_hand(size_t rival) {
    return &rivals[rival].hand;
}

void rival_take(size_t rival, size_t most) {
    command(rival, (struct order){hand_take, rival_hand(rival), most});
}

void rival_give(size_t rival, struct hand *from, size_t most) {
    if (from->count > 0) {
        command(rival, (struct order){hand_give, from, most});
    }
}

static void flush(struct hand *hand, size_t most) {
    (void)hand, (void)most;
    library.thread_flush();
}

void rival_flush(size_t rival) {
    command(rival, (struct order){flush, NULL, 0});
}

#define BIND(call) HEAP_BIND(library.call, #call)

void rivals_start(size_t count, size_t pool_capacity) {
    BIND(pool_create);
    BIND(pool_destroy);
    BIND(pool_alloc);
    BIND(pool_free);
    BIND(pool_alloc_bulk);
    BIND(pool_free_bulk);
    BIND(xalloc_create);
    BIND(xalloc_destroy);
    BIND(xalloc_malloc);
    BIND(free);
    BIND(thread_init);
    BIND(thread_flush);
    capacity = pool_capacity;
    rival_count = count;
    rivals = scratch(count, sizeof *rivals);

    /* They take turns, which costs least on one core. New threads inherit it. */
    thread_pin(argument_number("lane") - 1, argument_number("lanes"));
    sem_init(&obeyed, 0, 0);
    for (size_t i = 0; i < count; i++) {
        rivals[i].hand = hand_new();
        sem_init(&rivals[i].ordered, 0, 0);
        thread_start(serve, &rivals[i]);
        wait_for(&obeyed);
    }
}
