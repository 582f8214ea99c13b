/* A SysTick handler and the main loop share one pool, and neither ever masks interrupts. The
 * handler sends samples; the main loop frees them, and takes scratch blocks of its own. */
#include "board.h"

#include <fbmt/pool.h>
#include <fbmt/stats.h>
#include <stdatomic.h>

enum { SAMPLES = 10000 };

typedef struct sample {
    struct sample *next;
    uint32_t number;
} sample;

FB_POOL_DEFINE(samples, sizeof(sample), 8);

static _Atomic(sample *) inbox;

void on_tick(void) {
    static uint32_t sent;
    sample *fresh = fb_pool_alloc(samples);
    if (fresh == NULL) {
        return; /* the main loop is behind: the pool counts a failure, and the next tick retries */
    }
    *fresh = (sample){inbox, ++sent};
    inbox = fresh;
    if (sent == SAMPLES) {
        board_tick_every(0);
    }
}

int main(void) {
    uint32_t received = 0;
    uint32_t sum = 0;
    board_tick_every(2000);
    while (received < SAMPLES) {
        sample *scratch = fb_pool_alloc(samples);
        for (sample *next = atomic_exchange(&inbox, NULL); next != NULL; received++) {
            sample *done = next;
            next = done->next;
            sum += done->number;
            fb_pool_free(samples, done);
        }
        fb_pool_free(samples, scratch);
    }

    fb_stats stats;
    fb_pool_stats(samples, &stats);
    board_print_number(received);
    board_print(" samples passed through ");
    board_print_number(stats.peak);
    board_print(" blocks\n");
    return sum == SAMPLES * (SAMPLES + 1) / 2 && stats.in_use == 0 ? 0 : 1;
}
