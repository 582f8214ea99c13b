/*
 * An array that grows and never moves, so that anyone may read any item that was ever taken. Items
 * are numbered from 1, and start as zeroes. Each begins with an `_Atomic uint32_t`, which links it
 * to the next while it is vacant, and is its holder's otherwise.
 *
 * The first items lie in memory that the array's user provides. Chunk k, from the OS, then holds
 * numbers 2^k up to 2^(k+1). Every call takes the size of an item, which should be a constant.
 */
#ifndef FB_PORT_ARRAY_H
#define FB_PORT_ARRAY_H

#include "port/bits.h"
#include "port/caller.h"
#include "port/os.h"
#include "port/tagged.h"

#define FB_ARRAY_CHUNKS 32

typedef struct fb_array {
    /* Where item 0 would lie if the chunk reached down that far, plus one so that 0 means none. */
    _Atomic uintptr_t origins[FB_ARRAY_CHUNKS];
    _Atomic size_t room; /* the highest number that has memory */
    _Atomic size_t used; /* and that was ever taken */
    fb_top vacant;
} fb_array;

/* The number came by an acquire from a thread that saw its chunk, so relaxed finds the chunk. */
FB_INLINE void *fb_array_at(const fb_array *array, size_t size, size_t number) {
    return (void *)(fb_get(array->origins[fb_highest_bit(number)]) - 1 + number * size);
}

/* Acquire pairs with the CAS in fb_array_take, whose thread saw the chunk. */
FB_INLINE size_t fb_array_used(const fb_array *array) {
    return fb_load(&array->used, acquire);
}

/* Acq_rel pairs with the acquires of `room`, and shows the chunks up to it. */
FB_LOCAL inline void fb_array_raise_room(fb_array *array, size_t count) {
    size_t room = fb_load(&array->room, acquire);
    while (room < count && !fb_cas(&array->room, &room, count, acq_rel)) {
    }
}

/* Gives the array its first `count` items, unless it has them. If it is to grow, that is one less
 * than a power of two. Several threads may make the same call. */
FB_LOCAL inline void fb_array_open(fb_array *array, size_t size, void *zeroes, size_t count) {
    if (fb_load(&array->room, acquire) == 0) {
        for (size_t chunk = 0; chunk < FB_ARRAY_CHUNKS && count >> chunk != 0; chunk++) {
            fb_set(array->origins[chunk], (uintptr_t)zeroes - size + 1);
        }
        fb_array_raise_room(array, count);
    }
}

/* Maps chunks until an open array has room for `count` items. It touches none of them. */
FB_LOCAL inline bool fb_array_provide(fb_array *array, size_t size, size_t count) {
    for (size_t room; (room = fb_load(&array->room, acquire)) < count;) {
        size_t first = room + 1;
        if (fb_is_real_time() || room > INT32_MAX || fb_product(first, size) > FB_LARGEST) {
            return false;
        }
        size_t bytes = fb_round(first * size, fb_os_page_size());
        void *made = fb_os_map(bytes, 0);
        uintptr_t none = 0;
        if (made == NULL) {
            return false;
        }
        /* Acq_rel hands the winner's zeroes to the losers, who may be first to raise `room`. */
        if (!fb_cas(&array->origins[fb_highest_bit(first)], &none,
                    (uintptr_t)made - first * size + 1, acq_rel)) {
            fb_os_unmap(made, bytes);
        }
        fb_array_raise_room(array, first + room);
    }
    return true;
}

/* Pops a Treiber stack of the array's items, linked through their first words. If it is empty that
 * gives NULL, and the number 0. */
FB_INLINE void *fb_array_pop(const fb_array *array, size_t size, fb_top *top, uint32_t *number) {
    for (;;) {
        fb_tagged seen = fb_top_read(top);
        uint32_t index = fb_tagged_index(seen);
        if (index == 0) {
            *number = 0;
            return NULL;
        }
        _Atomic uint32_t *next = fb_array_at(array, size, index);
        if (fb_top_swap(top, seen, fb_load(next, relaxed))) {
            *number = index; /* not sooner: see cortex_m.h */
            return (void *)next;
        }
    }
}

/* A vacant item, as its last holder left it, or else an unused one; or 0. It never asks the OS. */
FB_LOCAL inline uint32_t fb_array_take(fb_array *array, size_t size) {
    uint32_t number;
    fb_array_pop(array, size, &array->vacant, &number);
    size_t used = number == 0 ? fb_array_used(array) : SIZE_MAX;
    while (number == 0 && used < fb_load(&array->room, acquire)) {
        number = fb_cas(&array->used, &used, used + 1, acq_rel) ? (uint32_t)used + 1 : 0;
    }
    return number;
}

/* The same, but it maps a chunk if need be. */
FB_LOCAL inline uint32_t fb_array_take_or_grow(fb_array *array, size_t size) {
    uint32_t number;
    while ((number = fb_array_take(array, size)) == 0 &&
           fb_array_provide(array, size, fb_array_used(array) + 1)) {
    }
    return number;
}

FB_LOCAL inline void fb_array_put(fb_array *array, size_t size, uint32_t number) {
    fb_top_push_item(&array->vacant, number, fb_array_at(array, size, number));
}

/* If no item is taken, unmaps the chunks and leaves the array as it was before it was opened. No
 * call may be under way. */
FB_LOCAL inline void fb_array_close(fb_array *array, size_t size) {
    size_t taken = fb_get(array->used);
    for (uint32_t number = fb_tagged_index(fb_top_read(&array->vacant)); number != 0; taken--) {
        number = fb_get(*(_Atomic uint32_t *)fb_array_at(array, size, number));
    }
    for (size_t first = 1; taken == 0 && first <= fb_get(array->room); first *= 2) {
        if (fb_get(array->origins[fb_highest_bit(first)]) == fb_get(array->origins[0])) {
            __builtin_memset(fb_array_at(array, size, first), 0, first * size);
        } else {
            fb_os_unmap(fb_array_at(array, size, first), fb_round(first * size, fb_os_page_size()));
        }
    }
    if (taken == 0) {
        __builtin_memset(array, 0, sizeof *array);
    }
}

#endif
