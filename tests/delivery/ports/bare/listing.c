/* The list of pools behind fb_stats_visit, against a handler that uses and destroys them. */
#include "board.h"
#include "support/check.h"

#include <fbmt/fbmt.h>

FB_POOL_DEFINE(first, 16, 4);
FB_POOL_DEFINE(second, 16, 4);

static volatile bool has_run;

void on_tick(void) {
    board_tick_every(0);
    if (!has_run) {
        CHECK(fb_pool_alloc(second) != NULL && fb_pool_destroy(first) == 1);
    }
    has_run = true;
}

static void interrupt_in(uint32_t cycles) {
    has_run = false;
    board_tick_every(cycles);
}

static void count_row(const fb_stats *row, void *rows) {
    (void)row;
    ++*(size_t *)rows;
}

static void linger_at_the_second(const fb_stats *row, void *context) {
    (void)context;
    if (row->name[0] == 's') {
        for (interrupt_in(100); !has_run;) {
        }
    }
}

int main(void) {
    for (uint32_t cycles = 2; cycles < 1000; cycles++) {
        size_t rows = 0;
        CHECK(fb_pool_alloc(first) != NULL);
        interrupt_in(cycles);
        CHECK(fb_pool_alloc(second) != NULL);
        while (!has_run) {
        }
        fb_stats_visit(count_row, &rows);
        CHECK(rows == 1 && fb_pool_destroy(second) == 2);
    }
    CHECK(fb_pool_alloc(first) != NULL && fb_pool_alloc(second) != NULL);
    fb_stats_visit(linger_at_the_second, NULL);
    return fb_pool_destroy(second) != 2;
}
