#include "magazine/row.h"

FB_RESIDENT union fb_no_row fb_no_row;

size_t fb_row_size(size_t threads) {
    size_t length = fb_power_above(threads);
    return length * sizeof(fb_seat) +
           fb_round(sizeof(fb_row) + length * sizeof(uintptr_t), FB_CACHE_LINE);
}

static fb_row *lay_out(char *memory, size_t length) {
    fb_row *row = (fb_row *)((fb_seat *)memory + length);
    fb_set(row->mask, length - 1);
    return row;
}

fb_row *fb_row_open(char *memory, size_t threads) {
    fb_row *row = lay_out(memory, fb_power_above(threads));
    fb_set(row->most, threads);
    return row;
}

/* Only this thread writes its own serial, so relaxed reads find it. */
fb_seat *fb_row_find(fb_row *row, uintptr_t serial) {
    for (; row != NULL; row = fb_row_next(&row->next)) {
        size_t mask = fb_get(row->mask);
        size_t last = fb_get(row->most) != 0 ? mask : 0;
        for (size_t i = 0; i <= last; i++) {
            if (fb_get(row->owners[(serial + i) & mask]) == serial) {
                return fb_row_seat(row, (serial + i) & mask);
            }
        }
    }
    return NULL;
}

/* Acquire pairs with the release in fb_row_leave, and hands over the seat. */
static fb_seat *sit(fb_row *row, size_t index, uintptr_t serial) {
    uintptr_t vacant = 0;
    index &= fb_get(row->mask);
    return fb_load(&row->owners[index], relaxed) == 0 &&
                   fb_cas(&row->owners[index], &vacant, serial, acquire)
               ? fb_row_seat(row, index)
               : NULL;
}

static fb_seat *join_bounded(fb_row *row, uintptr_t serial) {
    size_t taken = fb_load(&row->taken, relaxed);
    do { /* Acquire pairs with the release in fb_row_leave: its blocks are back, its seat free. */
        if (taken >= fb_get(row->most)) {
            return NULL;
        }
    } while (!fb_cas(&row->taken, &taken, taken + 1, acquire));
    /* Some seat is vacant at every instant, so a lap fails only if others came and went. */
    fb_seat *seat = NULL;
    for (size_t index = serial; seat == NULL; index++) {
        seat = sit(row, index, serial);
    }
    return seat;
}

static void give_row(fb_row *row, fb_heap *heap) {
    size_t mask = fb_get(row->mask);
    fb_heap_give(heap, fb_row_seat(row, mask), fb_row_size(mask + 1), NULL);
}

fb_seat *fb_row_join(_Atomic(fb_row *) *rows, uintptr_t serial, fb_heap *heap) {
    if (heap == NULL) {
        return join_bounded(fb_row_next(rows), serial);
    }
    /* Serials are dense, so some row is long enough to give this one a home of its own. */
    for (size_t length = fb_get(heap->fixed) != 0 ? 4 : 64;; length *= 2) {
        fb_row *row = fb_row_next(rows);
        if (row == NULL || row == &fb_no_row.row) {
            char *memory = fb_heap_take_books(heap, fb_row_size(length), FB_BOOKS);
            if (memory == NULL) {
                return NULL;
            }
            fb_row *made = lay_out(memory, length);
            if (fb_cas(rows, &row, made, acq_rel)) {
                row = made;
            } else {
                give_row(made, heap);
            }
        }
        fb_seat *seat = sit(row, serial, serial);
        if (seat != NULL) {
            return seat;
        }
        rows = &row->next;
    }
}

void fb_row_leave(fb_row *row, fb_seat *seat) {
    while ((uintptr_t)fb_row_seat(row, 0) - (uintptr_t)seat > fb_get(row->mask) * sizeof *seat) {
        row = fb_row_next(&row->next);
    }
    fb_store(&row->owners[fb_row_seat(row, 0) - seat], 0, release);
    if (fb_get(row->most) != 0) {
        fb_rmw(sub, &row->taken, 1, release);
    }
}

void fb_row_close(fb_row *row, fb_heap *heap) {
    while (row != NULL && row != &fb_no_row.row) {
        fb_row *next = fb_get(row->next);
        give_row(row, heap);
        row = next;
    }
}
