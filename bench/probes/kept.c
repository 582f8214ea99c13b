/*
 * What an allocator keeps for blocks that are no longer wanted, for one case=. Every byte held is
 * written. share= divides the amounts. It is compiled for each source, which source= names.
 */
#include "harness/heap.h"
#include "harness/random.h"
#include "sources/source.h"

#include <semaphore.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

enum { KIB = 1 << 10, MIB = 1 << 20 };

static size_t share;
static bool pooled; /* each size has a pool, and all stay open */

static void *take_written(size_t size) {
    return memset(stamped(source_take(size)), STAMP, size);
}

static void fill(void **blocks, size_t count, size_t size) {
    for (size_t i = 0; i < count; i++) {
        blocks[i] = take_written(size);
    }
}

static void drain(void **blocks, size_t count) {
    for (size_t i = 0; i < count; i++) {
        source_give(checked(blocks[i]));
    }
}

/* No block of the last size may be out. */
static void turn_to(size_t size) {
    if (pooled) {
        source_open((struct demand){.size = size});
    }
}

static void cycle(void **blocks, size_t bytes, size_t size, int rounds) {
    turn_to(size);
    for (int round = 0; round < rounds; round++) {
        fill(blocks, bytes / size, size);
        drain(blocks, bytes / size);
    }
}

static void report(const char *field, size_t held) {
    size_t resident = read_kib_field("/proc/self/status", field) - scratch_bytes();
    printf("{\"resident\": %zu, \"held\": %zu}\n", resident, held);
}

/* drift: the same bytes are held and freed at each of many sizes. */

enum { DRIFT_BYTES = 4 * MIB, DRIFT_ROUNDS = 3, FIRST_SIZE = 80, LAST_SIZE = 30000 };

static size_t next_size(size_t size) {
    return size + size / 9;
}

static void drift(void) {
    size_t bytes = DRIFT_BYTES / share;
    void **blocks = scratch(bytes / FIRST_SIZE, sizeof *blocks);
    for (size_t size = FIRST_SIZE; size <= LAST_SIZE; size = next_size(size)) {
        cycle(blocks, bytes, size, DRIFT_ROUNDS);
    }
    report("VmHWM:", bytes);
}

/* pipeline: the same between two threads. In each step one fills a batch while the other frees the
 * last one, so the bytes in flight do not depend on which is faster. */

enum { BATCHES = 2 };

static struct batch {
    void **blocks;
    size_t count;
} batches[BATCHES];
static pthread_barrier_t step_done;

static void take_steps(bool frees, size_t size, size_t count, int laps) {
    for (int step = 0; step < laps * BATCHES; step++) {
        struct batch *batch = &batches[(step + frees) % BATCHES];
        if (frees) {
            drain(batch->blocks, batch->count);
        } else {
            fill(batch->blocks, batch->count = count, size);
        }
        pthread_barrier_wait(&step_done);
    }
}

static void *pass_messages(void *frees) {
    for (size_t size = FIRST_SIZE; size <= LAST_SIZE; size = next_size(size)) {
        if (!frees) {
            turn_to(size);
        }
        take_steps(frees, size, DRIFT_BYTES / share / size, DRIFT_ROUNDS);
        if (pooled) {
            take_steps(frees, size, 0, 1);
        }
    }
    return NULL;
}

static void pipeline(void) {
    size_t bytes = DRIFT_BYTES / share;
    for (size_t i = 0; i < BATCHES; i++) {
        batches[i].blocks = scratch(bytes / FIRST_SIZE, sizeof(void *));
    }
    pthread_barrier_init(&step_done, NULL, 2);
    pthread_t consumer = thread_start(pass_messages, batches);
    pass_messages(NULL);
    pthread_join(consumer, NULL);
    report("VmHWM:", bytes);
}

/* switch: a cycle settles, and then the program turns to another size. */

enum { CYCLE_BYTES = 200 * MIB, CYCLE_SIZE = 64, CYCLES = 4 };
enum { LATER_BYTES = 240 * MIB, LATER_SIZE = 1000 };

static void switch_size(void) {
    void **blocks = scratch(CYCLE_BYTES / share / CYCLE_SIZE, sizeof *blocks);
    cycle(blocks, CYCLE_BYTES / share, CYCLE_SIZE, CYCLES);
    cycle(blocks, LATER_BYTES / share, LATER_SIZE, 1);
    report("VmHWM:", LATER_BYTES / share);
}

/* The rest: threads in turn serve some requests, and then sleep with nothing held. */

enum { SLEEPERS = 250, SMALL_BLOCKS = 26, BUFFERS = 4, LARGEST_BUFFER = 400 * KIB };

static struct service {
    size_t requests, buffers;
    unsigned octaves; /* of the small blocks */
    uint64_t random;
    sem_t asleep;
} service;

static void *serve_and_sleep(void *unused) {
    void *blocks[SMALL_BLOCKS + BUFFERS];
    size_t count = SMALL_BLOCKS + service.buffers;
    for (size_t left = service.requests; left; left--) {
        for (size_t i = 0; i < count; i++) {
            uint64_t draw = random_draw(&service.random);
            blocks[i] = take_written(i < SMALL_BLOCKS ? random_size(draw, SMALLEST, service.octaves)
                                                      : 1 + random_slot(draw, LARGEST_BUFFER));
        }
        drain(blocks, count);
    }
    sem_post(&service.asleep);
    pause();
    return unused;
}

static void sleepers(size_t requests, unsigned octaves, size_t buffers) {
    if (pooled) {
        die("a pool cannot serve requests of mixed sizes");
    }
    service = (struct service){
        .requests = requests, .buffers = buffers, .octaves = octaves, .random = random_seed(0)};
    sem_init(&service.asleep, 0, 0);
    for (size_t left = SLEEPERS / share; left; left--) {
        thread_start(serve_and_sleep, NULL);
        sem_wait(&service.asleep);
    }
    report("VmRSS:", 0);
}

int main(int argc, char **argv) {
    (void)argc;
    arguments_keep(argv);
    share = argument_number("share");
    pooled = argument_is("source", "pool");
    if (!pooled) {
        source_open((struct demand){0});
    }
    if (argument_is("case", "drift")) {
        drift();
    } else if (argument_is("case", "pipeline")) {
        pipeline();
    } else if (argument_is("case", "switch")) {
        switch_size();
    } else if (argument_is("case", "buffers")) {
        sleepers(16, WIDE_OCTAVES, BUFFERS);
    } else if (argument_is("case", "quiet")) {
        sleepers(200, CLASS_OCTAVES, 0);
    } else if (argument_is("case", "busy")) {
        sleepers(2000, CLASS_OCTAVES, 0);
    } else {
        die("there is no case %s", argument("case"));
    }
    return 0;
}
