/*
 * The base of every bounded pool and class without magazines, on every platform: one Treiber stack
 * of cells, and a counter of those that were ever out. The others are on no stack, so zeroes are a
 * full pool. Nobody posts a request here, so there is nobody to help, and it is lock-free only.
 *
 * The top and each free cell hold the next cell's number, which counts from 1 in steps of a `unit`
 * of bytes. So a pop need not divide, or follow anything that it reads in a cell. A pool here is
 * `numbered`: its cells are entries of 4 bytes, and its links are numbers.
 *
 * With an OS a call is one atomic step, since the top also holds the counts for the statistics:
 *
 *     [ tag: pushes and pops ][ pushes | number ]
 *
 * Whoever changes the highest bit of either count adds half a lap for it. A reader may then lag by
 * one of those, and still be right. Firmware may have no tag, and keeps counters.
 */
#ifndef FB_DEPOT_PLAIN_H
#define FB_DEPOT_PLAIN_H

#include "depot/fresh.h"

typedef _Atomic uint32_t fb_table_entry;
#define FB_ENTRY_OUT UINT32_MAX

FB_INLINE fb_table_entry *fb_entry_at(uintptr_t table, size_t number) {
    return (fb_table_entry *)fb_whole(table + (number - 1) * sizeof(fb_table_entry));
}

/* Where the parts of one lie. */
typedef struct fb_plain {
    fb_top *top;
    _Atomic size_t *fresh;
    _Atomic size_t *peak; /* plus one; or until the first reset 0, and `fresh` stands for it */
    _Atomic fb_count *allocations, *frees; /* with no OS */
    uintptr_t cells;
    const fb_depot *depot; /* with one */
} fb_plain;

FB_INLINE uint32_t fb_plain_mask(fb_plain stack) {
    return FB_HOSTED ? (uint32_t)fb_get(stack.depot->number_mask) : UINT32_MAX;
}

/* For a count that has gone from `before` to `after`. Release pairs with fb_plain_total. */
FB_INLINE void fb_plain_count(fb_plain stack, size_t which, uint32_t before, uint32_t after) {
    if (FB_HOSTED && FB_UNLIKELY((before ^ after) > INT32_MAX)) {
        fb_rmw(add, &fb_common_stripe(stack.depot)->half_laps[which], 1, release);
    }
}

FB_INLINE void fb_plain_count_change(fb_plain stack, uint64_t seen) {
    fb_plain_count(stack, 0, (uint32_t)(seen >> 32), (uint32_t)(seen >> 32) + 1);
}

/* A whole count, from its half laps and the top `bits` of a later reading. */
FB_INLINE uint64_t fb_plain_total(uint64_t half_laps, uint32_t reading, unsigned bits) {
    uint32_t beyond = reading - (uint32_t)(half_laps << 31);
    return (half_laps << (bits - 1)) + (beyond >> (32 - bits));
}

/* With an OS: adds the calls that a depot without magazines has had. */
FB_INLINE void fb_plain_measure(const fb_depot *depot, fb_count *allocations, fb_count *frees) {
    fb_stripe *stripe = fb_common_stripe(depot);
    uint64_t of_changes = fb_load(&stripe->half_laps[0], acquire);
    uint64_t of_pushes = fb_load(&stripe->half_laps[1], acquire);
    uint64_t seen = fb_top_read(&stripe->back);
    unsigned bits = 31 - fb_highest_bit(fb_get(depot->number_mask));
    uint64_t pushes = fb_plain_total(of_pushes, (uint32_t)seen, bits);
    uint64_t pops = fb_plain_total(of_changes, (uint32_t)(seen >> 32), 32) - pushes;
    *allocations += (fb_count)(fb_bounded_created(depot) + pops);
    *frees += (fb_count)pushes;
}

/* For a take, once the peak has been reset. Calls beside it can only make it too high. */
FB_LOCAL FB_COLD_PATH void fb_plain_raise_peak(_Atomic size_t *peak, const fb_depot *depot,
                                               _Atomic fb_count *allocations,
                                               _Atomic fb_count *frees) {
    fb_count freed = FB_HOSTED ? 0 : fb_load(frees, relaxed);
    fb_count taken = FB_HOSTED ? 0 : fb_load(allocations, relaxed);
    if (FB_HOSTED) {
        fb_plain_measure(depot, &taken, &freed);
    }
    fb_raise(peak, (size_t)(taken - freed) + 1);
}

/* One of `count` cells, which lie `step` apart; or 0 if at some instant none was free. */
FB_INLINE fb_link fb_plain_take(fb_plain stack, size_t count, size_t unit, size_t step,
                                bool numbered, bool spread) {
    uint32_t mask = fb_plain_mask(stack);
    bool charges = FB_HOSTED && !numbered;
    fb_link link;
    for (;;) {
        /* Fresh cells never come back. So if they were gone before the stack was seen empty, there
         * was then no cell at all. Acquire keeps the two reads in that order. */
        size_t taken = fb_load(stack.fresh, acquire);
        fb_tagged seen = fb_top_read(stack.top);
        link = fb_tagged_index(seen) & mask;
        if (link != 0) {
            link = numbered ? link : stack.cells + (link - 1) * unit;
            /* The cell may have been taken meanwhile, and hold anything. Then the swap fails. */
            uint32_t next = numbered ? fb_load(fb_entry_at(stack.cells, link), relaxed)
                                     : (uint32_t)fb_cell_next((char *)link);
            if (fb_top_swap(stack.top, seen, (fb_tagged_index(seen) & ~mask) | next)) {
                fb_plain_count_change(stack, seen);
                break;
            }
        } else if (taken >= count || (charges && fb_depot_charge(stack.depot, 1) == 0)) {
            return 0;
        } else if (!fb_cas(stack.fresh, &taken, taken + 1, relaxed)) {
            fb_depot_refund(stack.depot, charges);
        } else {
            link = numbered ? fb_fresh_number(spread ? &stack.depot->layout : NULL, taken, spread)
                   : FB_HOSTED ? fb_fresh_link(stack.depot, taken, spread)
                               : stack.cells + taken * step;
            break;
        }
    }
    if (!FB_HOSTED) {
        fb_rmw(add, stack.allocations, 1, relaxed);
    }
    if (FB_UNLIKELY(fb_get(*stack.peak) != 0)) {
        fb_plain_raise_peak(stack.peak, stack.depot, stack.allocations, stack.frees);
    }
    FB_ASSUME(link != 0);
    return link;
}

FB_INLINE void fb_plain_give(fb_plain stack, fb_link link, uint32_t number, bool numbered) {
    uint32_t mask = fb_plain_mask(stack);
    fb_tagged seen;
    uint32_t pushes;
    if (!FB_HOSTED) {
        fb_rmw(add, stack.frees, 1, relaxed);
    }
    do {
        seen = fb_top_read(stack.top);
        pushes = (fb_tagged_index(seen) | mask) + 1;
        if (numbered) {
            fb_store(fb_entry_at(stack.cells, link), fb_tagged_index(seen) & mask, relaxed);
        } else {
            fb_cell_link((char *)link, fb_tagged_index(seen) & mask);
        }
    } while (!fb_top_push(stack.top, seen, pushes | number));
    fb_plain_count_change(stack, seen);
    fb_plain_count(stack, 1, fb_tagged_index(seen), pushes);
}

#endif
