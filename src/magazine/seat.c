#include "magazine/seat.h"
#include "depot/node.h"
#include "magazine/thread.h"

#define FIRST_CUT_BYTES 256
#define CHANGES_TO_WIDEN 1024

/* The loaded magazine is empty. */
FB_INLINE void set_limit(fb_seat *seat, size_t limit) {
    fb_set(seat->limit, limit);
    fb_set(seat->room, limit);
}

void fb_seat_open(fb_seat *seat, const fb_depot *depot) {
    size_t limit = fb_get(depot->limit);
    set_limit(seat, limit);
    seat->mark = fb_get(depot->layout.mark);
    seat->cut = (uint16_t)fb_clamp(FIRST_CUT_BYTES / fb_get(depot->layout.stride), 1, limit);
}

FB_INLINE fb_chain swap_spare(fb_seat *seat, fb_chain chain) {
    fb_chain spare = {seat->spare, fb_get(seat->spare_count)};
    seat->spare = chain.head;
    fb_set(seat->spare_count, (uint16_t)chain.count);
    return spare;
}

/* Between two magazines. Whoever filled one that we have just taken had seen a limit that holds
 * it. A swap with the spare counts too: a fast path that is often left runs slower. */
FB_INLINE void follow_limit(fb_seat *seat, fb_depot *depot) {
    fb_growth *growth = fb_get(depot->growth);
    if (growth != NULL) {
        if (FB_UNLIKELY(++seat->changes % CHANGES_TO_WIDEN == 0)) {
            fb_growing_widen(depot);
        }
        set_limit(seat, fb_get(depot->limit) << fb_get(growth->widened));
    }
}

bool fb_seat_reload(fb_seat *seat, fb_depot *depot) {
    FB_ASSERT(fb_seat_loaded(seat) == 0);
    fb_chain chain = swap_spare(seat, (fb_chain){NULL, 0});
    if (chain.count == 0) {
        if (fb_get(depot->growth) == NULL) {
            chain = fb_bounded_take(depot, fb_this_thread.serial, fb_get(seat->limit));
        } else {
            chain = fb_growing_take(depot, fb_this_thread.serial, seat->cut);
            seat->cut = (uint16_t)fb_min((size_t)seat->cut * 2, fb_get(depot->limit));
        }
    }
    follow_limit(seat, depot);
    fb_seat_swap(seat, chain);
    return chain.count != 0;
}

FB_INLINE void give(fb_depot *depot, fb_chain chain) {
    if (chain.count != 0) {
        fb_depot_give(depot, fb_this_thread.serial, chain);
    }
}

FB_INLINE void unload(fb_seat *seat, fb_depot *depot, char *head) {
    fb_chain chain = fb_seat_swap(seat, (fb_chain){head, 0});
    if (chain.count != 0) {
        follow_limit(seat, depot);
        give(depot, swap_spare(seat, chain));
    }
}

void fb_seat_unload(fb_seat *seat, fb_depot *depot, char *cell) {
    unload(seat, depot, fb_cell_end(cell, seat->mark != 0));
}

void fb_seat_start(fb_seat *seat, fb_depot *depot, char *cell) {
    bool wide = seat->mark != 0;
    fb_cell_link(cell, fb_cell_end(cell, wide), wide);
    unload(seat, depot, cell);
    fb_count_down(&seat->room);
}

void fb_seat_flush(fb_seat *seat, fb_depot *depot) {
    give(depot, swap_spare(seat, (fb_chain){NULL, 0}));
    give(depot, fb_seat_swap(seat, (fb_chain){NULL, 0}));
}

void fb_seat_close(fb_seat *seat, fb_depot *depot) {
    fb_seat_flush(seat, depot);
    set_limit(seat, 0);
}
