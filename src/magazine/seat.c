#include "magazine/seat.h"
#include "depot/node.h"

#define FIRST_CUT_BYTES 256
#define TRIPS_TO_WIDEN 1024

void fb_seat_open(fb_seat *seat, const fb_depot *depot) {
    seat->limit = fb_get(depot->limit);
    seat->mark = fb_get(depot->layout.mark);
    seat->cut = (uint16_t)fb_clamp(FIRST_CUT_BYTES / fb_get(depot->layout.stride), 1, seat->limit);
}

FB_INLINE fb_chain swap_spare(fb_seat *seat, fb_chain chain) {
    fb_chain spare = {seat->spare, fb_get(seat->spare_count)};
    seat->spare = chain.head;
    fb_set(seat->spare_count, (uint16_t)chain.count);
    return spare;
}

/* After a trip. Whoever filled the magazine that we took had seen a limit that holds it. */
FB_INLINE void follow_limit(fb_seat *seat, fb_depot *depot) {
    if (FB_UNLIKELY(++seat->trips % TRIPS_TO_WIDEN == 0)) {
        fb_growing_widen(depot);
    }
    seat->limit = fb_get(depot->limit) << fb_get(fb_get(depot->growth)->widened);
}

bool fb_seat_reload(fb_seat *seat, fb_depot *depot, size_t home) {
    FB_ASSERT(fb_seat_loaded(seat) == 0);
    fb_chain chain = swap_spare(seat, (fb_chain){NULL, 0});
    if (chain.count == 0) {
        if (fb_get(depot->growth) == NULL) {
            chain = fb_bounded_take(depot, home, seat->limit);
        } else {
            chain = fb_growing_take(depot, home, seat->cut);
            seat->cut = (uint16_t)fb_min((size_t)seat->cut * 2, fb_get(depot->limit));
            follow_limit(seat, depot);
        }
    }
    fb_seat_swap(seat, chain);
    return chain.count != 0;
}

void fb_seat_unload(fb_seat *seat, fb_depot *depot, size_t home, char *cell) {
    fb_chain chain = fb_seat_swap(seat, (fb_chain){cell, 0});
    if (chain.count != 0) {
        chain = swap_spare(seat, chain);
    }
    if (chain.count != 0) {
        fb_depot_give(depot, home, chain);
        if (fb_get(depot->growth) != NULL) {
            follow_limit(seat, depot);
        }
    }
}

void fb_seat_flush(fb_seat *seat, fb_depot *depot, size_t home) {
    fb_seat_unload(seat, depot, home, NULL);
    fb_chain chain = swap_spare(seat, (fb_chain){NULL, 0});
    if (chain.count != 0) {
        fb_depot_give(depot, home, chain);
    }
}
