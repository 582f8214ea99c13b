/* How long a cache line takes to pass from one core to another: two threads hit a counter back
 * and forth. The median batch is reported, so that a pre-emption does not count. */
#include "harness/support.h"

#include <sched.h>
#include <stdatomic.h>
#include <stdio.h>

enum { BATCHES = 41, TRIPS = 100 };

static struct APART { atomic_uint turn; } ball;

/* Relaxed, since the counter is all that passes. */
static void hit(unsigned turn) {
    for (unsigned spins = 1; atomic_load_explicit(&ball.turn, memory_order_relaxed) != turn;
         spins++) {
        if (spins % 20000 == 0) {
            sched_yield();
        }
    }
    atomic_fetch_add_explicit(&ball.turn, 1, memory_order_relaxed);
}

static void *answer(void *unused) {
    thread_pin(1, 2);
    for (unsigned trip = 0; trip < BATCHES * TRIPS; trip++) {
        hit(2 * trip + 1);
    }
    return unused;
}

int main(int argc, char **argv) {
    (void)argc;
    arguments_keep(argv);
    pthread_t other = thread_start(answer, NULL);
    thread_pin(0, 2);
    uint32_t times[BATCHES];
    for (unsigned batch = 0; batch < BATCHES; batch++) {
        uint64_t began = now_ns();
        for (unsigned trip = 0; trip < TRIPS; trip++) {
            hit(2 * (batch * TRIPS + trip));
        }
        times[batch] = ns_since(began);
    }
    pthread_join(other, NULL);
    sort_times(times, BATCHES);
    uint32_t middle = times[BATCHES / 2];
    printf("%.1f\n", middle / (2.0 * TRIPS));
}
