/*
 * A row of seats. Seats belong to the pool, not to their threads: so a thread's first use of a
 * bounded pool needs no memory, and a destroyed pool leaves nothing behind in any thread.
 *
 *   [seat 2][seat 1][seat 0][fb_row][owner 0][owner 1][owner 2]
 *
 * Owners are thread serials, apart from the seats so that a search reads no line that is being
 * written. A thread's home in a row is its serial modulo the row's length. A bounded pool has one
 * row, searched from there on. A growing pool tries only the home, in rows that double in length.
 */
#ifndef FB_MAGAZINE_ROW_H
#define FB_MAGAZINE_ROW_H

#include "magazine/seat.h"
#include "region/heap.h"

typedef struct fb_row {
    _Atomic size_t mask;  /* its length less one */
    _Atomic size_t most;  /* bounded: how many threads may sit */
    _Atomic size_t taken; /* bounded: how many do */
    _Atomic(struct fb_row *) next;
    _Atomic uintptr_t owners[]; /* 0: vacant */
} fb_row;

/* Stands for a pool's rows while it has none, so that the fast path need not ask. */
FB_INTERNAL union fb_no_row {
    fb_row row;
    uintptr_t with_one_owner[5];
} fb_no_row;

FB_INLINE fb_seat *fb_row_seat(fb_row *row, size_t index) {
    return (fb_seat *)row - 1 - index;
}

/* The fast path: the thread's seat, if that is at its home in this row. */
FB_INLINE bool fb_row_home(fb_row *row, uintptr_t serial, fb_seat **seat) {
    size_t index = serial & fb_get(row->mask);
    *seat = fb_row_seat(row, index);
    return FB_LIKELY(fb_get(row->owners[index]) == serial);
}

/* The bytes of a row for that many threads, a multiple of the cache line. */
size_t fb_row_size(size_t threads);

/* Makes a bounded pool's row in zeroed, aligned memory. Several threads may make the same call. */
fb_row *fb_row_open(char *memory, size_t threads);

/* The thread's seat, or NULL. */
fb_seat *fb_row_find(fb_row *row, uintptr_t serial);

/* Seats a thread that has no seat, or gives NULL. With a heap, a row is added if need be. */
fb_seat *fb_row_join(_Atomic(fb_row *) *rows, uintptr_t serial, fb_heap *heap);

/* Gives up a seat that has been flushed. */
void fb_row_leave(fb_row *row, fb_seat *seat);

/* The next row, or NULL. Acquire pairs with the CAS that added it. */
FB_INLINE fb_row *fb_row_next(_Atomic(fb_row *) const *link) {
    return fb_load(link, acquire);
}

/* Gives a growing pool's rows back. No call may be under way. */
void fb_row_close(fb_row *row, fb_heap *heap);

#endif
