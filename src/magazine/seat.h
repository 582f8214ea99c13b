/*
 * A seat: one thread's two magazines for one pool, in one cache line. Calls use the loaded one.
 * When that is empty or full it changes places with the spare, and only if that does not help does
 * a whole magazine go to or come from the depot. So a thread never holds more than twice `limit`.
 *
 * Only its thread writes an open seat. The counters are atomic for statistics to read, and outlive
 * the thread. A zeroed seat is both empty and full, which sends any call down the slow path.
 */
#ifndef FB_MAGAZINE_SEAT_H
#define FB_MAGAZINE_SEAT_H

#include "depot/depot.h"
#include "port/counter.h"

typedef struct fb_seat {
    _Alignas(FB_HOSTED ? FB_CACHE_LINE : sizeof(void *)) char *head;
    _Atomic size_t room, limit; /* the loaded magazine holds their difference */
    /* `taken` counts allocations, and `imported` the blocks that swaps loaded, less those that they
     * unloaded. Frees account for the rest of what is loaded, and so need no counter. */
    _Atomic fb_count taken, imported;
    uintptr_t mark; /* the depot's */
    char *spare;
    _Atomic uint16_t spare_count;
    uint16_t changes; /* of magazine, with a growing depot */
    uint16_t cut;     /* how many blocks to ask of a slab; it grows, so a quiet thread holds few */
} fb_seat;

FB_INLINE bool fb_seat_is_open(const fb_seat *seat) {
    return fb_get(seat->limit) != 0;
}

FB_INLINE size_t fb_seat_loaded(const fb_seat *seat) {
    return fb_get(seat->limit) - fb_get(seat->room);
}

/* Takes a block, if the loaded magazine has one, and gives its cell. */
FB_INLINE bool fb_seat_pop(fb_seat *seat, bool wide, char **cell) {
    if (FB_UNLIKELY(wide ? seat->head == NULL : fb_seat_loaded(seat) == 0)) {
        return false;
    }
    *cell = seat->head;
    seat->head = fb_cell_next(*cell, wide);
    fb_cell_set_out(*cell, seat->mark, wide);
    fb_count_up(seat->room);
    fb_count_up(seat->taken);
    return true;
}

/* Adds a block, if the loaded magazine can take it. */
FB_INLINE bool fb_seat_push(fb_seat *seat, bool wide, char *cell) {
    char *head = seat->head;
    if (FB_UNLIKELY(!fb_cell_reaches(cell, head, wide)) || !fb_count_down(&seat->room)) {
        return false;
    }
    fb_cell_link(cell, head, wide);
    seat->head = cell;
    return true;
}

/* Puts a chain in place of the loaded magazine, and returns that. */
FB_INLINE fb_chain fb_seat_swap(fb_seat *seat, fb_chain chain) {
    fb_chain loaded = {seat->head, fb_seat_loaded(seat)};
    seat->head = chain.head;
    fb_set(seat->room, fb_get(seat->limit) - chain.count);
    fb_set(seat->imported, fb_get(seat->imported) + chain.count - loaded.count);
    return loaded;
}

/* Readies a seat for this depot. */
void fb_seat_open(fb_seat *seat, const fb_depot *depot);

/* Refills an empty loaded magazine. False if the spare and the depot have nothing. */
bool fb_seat_reload(fb_seat *seat, fb_depot *depot);

/* Leaves the loaded magazine empty, and ready for `cell` to be pushed. */
void fb_seat_unload(fb_seat *seat, fb_depot *depot, char *cell);

/* The same, and the push. */
void fb_seat_start(fb_seat *seat, fb_depot *depot, char *cell);

/* Adds a block to an open seat, however full. */
FB_INLINE void fb_seat_give(fb_seat *seat, fb_depot *depot, bool wide, char *cell) {
    if (!fb_seat_push(seat, wide, cell)) {
        fb_seat_start(seat, depot, cell);
    }
}

/* Hands both magazines to the depot. Closing also leaves the seat both empty and full. */
void fb_seat_flush(fb_seat *seat, fb_depot *depot);
void fb_seat_close(fb_seat *seat, fb_depot *depot);

#endif
