/* Percentiles of one call's time. Two warm threads each fill count= slots with blocks of 16 to 4095
 * bytes, trade a quarter of them, and free all in random order. */
#include "harness/heap.h"
#include "harness/random.h"

#include <math.h>
#include <stdatomic.h>
#include <stdio.h>

enum { THREADS = 2, QUARTERS = 4, WARM_ROUNDS = 20 };

static size_t quarter;
static size_t rounds;
static uint32_t *times;
static pthread_barrier_t warm;
static struct APART { _Atomic(void **) blocks; } on_offer;

struct trader {
    size_t index;
    uint64_t random;
    void **blocks; /* all four quarters */
    void **parcel; /* the array in which a quarter changes hands */
};

static size_t next_size(uint64_t *random) {
    return random_size(random_draw(random), SMALLEST, WIDE_OCTAVES);
}

static void trade(struct trader *trader) {
    for (size_t i = 0; i < quarter; i++) {
        trader->parcel[i] = trader->blocks[i];
    }
    /* Releases this parcel to the next exchange, and acquires the one before. */
    trader->parcel =
        atomic_exchange_explicit(&on_offer.blocks, trader->parcel, memory_order_acq_rel);
    for (size_t i = 0; i < quarter; i++) {
        trader->blocks[i] = trader->parcel[i];
    }
}

static void one_round(struct trader *trader, uint32_t *time) {
    size_t count = QUARTERS * quarter;
    for (size_t i = 0; i < count; i++) {
        size_t size = next_size(&trader->random);
        uint64_t began = now_ns();
        void *block = heap.malloc(size);
        *time++ = ns_since(began);
        trader->blocks[i] = stamped(block);
    }
    trade(trader);
    random_shuffle(&trader->random, trader->blocks, count);
    for (size_t i = 0; i < count; i++) {
        void *block = checked(trader->blocks[i]);
        uint64_t began = now_ns();
        heap.free(block);
        *time++ = ns_since(began);
    }
}

static void *run(void *context) {
    struct trader trader = *(struct trader *)context;
    size_t calls = quarter * QUARTERS * 2;
    uint32_t *own_times = times + trader.index * rounds * calls;
    thread_pin(trader.index, THREADS);
    for (int round = 0; round < WARM_ROUNDS; round++) {
        one_round(&trader, own_times);
    }
    pthread_barrier_wait(&warm);
    for (size_t round = 0; round < rounds; round++) {
        one_round(&trader, own_times + round * calls);
    }
    return NULL;
}

/* The clock's own share: the same loop around calls that do nothing. */
static void *no_malloc(size_t size) {
    static _Thread_local unsigned char byte;
    (void)size;
    return &byte;
}

static void no_free(void *block) {
    (void)block;
}

/* Keys are nines: 2 stands for p99, and 4 for p99.99. */
static void report(size_t count) {
    sort_times(times, count);
    printf("{\"calls\": %zu, \"nines\": {\"0.30103\": %u", count, times[count / 2]);
    for (int quarters = 2; quarters <= 20; quarters++) {
        double nines = quarters / 4.0;
        size_t above = (size_t)((double)count * pow(10, -nines));
        printf(", \"%g\": %u", nines, times[count - 1 - above]);
    }
    printf("}}\n");
}

int main(int argc, char **argv) {
    (void)argc;
    arguments_keep(argv);
    quarter = (argument_number("count") + QUARTERS - 1) / QUARTERS;
    if (argument_is("calls", "empty")) {
        heap = (struct heap){.malloc = no_malloc, .free = no_free};
    } else {
        heap_bind();
    }
    rounds = argument_number("rounds");
    size_t samples = quarter * QUARTERS * 2 * rounds * THREADS;
    times = scratch(samples, sizeof *times);

    uint64_t random = random_seed(THREADS);
    void **first_offer = scratch(quarter, sizeof(void *));
    for (size_t i = 0; i < quarter; i++) {
        first_offer[i] = heap_take(next_size(&random));
    }
    on_offer.blocks = first_offer;

    struct trader traders[THREADS];
    for (size_t i = 0; i < THREADS; i++) {
        traders[i] = (struct trader){i, random_seed(i), scratch(QUARTERS * quarter, sizeof(void *)),
                                     scratch(quarter, sizeof(void *))};
    }
    pthread_barrier_init(&warm, NULL, THREADS);
    pthread_t other = thread_start(run, &traders[1]);
    run(&traders[0]);
    pthread_join(other, NULL);
    report(samples);
}
