/*
 * The lean layer serves firmware: every pool, and with FB_BOUNDED_ONLY the classes too. There are
 * no magazines and no growth, so it works straight from a static descriptor, and a pool that is
 * made at run time gets one in its buffer.
 *
 * This is what the two share: one Treiber stack of cells. A cell's link is its distance from the
 * first in units of 4 bytes, plus one, so that no call divides. Cells that were never out are on no
 * stack, so zeroes are a full pool.
 */
#ifndef FB_LEAN_STACK_H
#define FB_LEAN_STACK_H

#include "depot/cell.h"
#include "port/config.h"
#include "port/tagged.h"

#include <fbmt/stats.h>

#define FB_LEAN_UNIT sizeof(fb_table_entry)

typedef struct fb_lean_stack {
    fb_top top;
    _Atomic size_t fresh; /* how many cells were ever out */
    _Atomic fb_count allocations, frees, failures;
} fb_lean_stack;

/* One of `count` cells that lie `step` apart; or NULL if at some instant none was free. */
FB_INLINE char *fb_lean_take(fb_lean_stack *stack, char *cells, size_t step, size_t count,
                             bool headers) {
    char *cell;
    for (;;) {
        /* Fresh cells never come back. So if they were gone before the stack was seen empty, there
         * was then no cell at all. Acquire keeps the two reads in that order. */
        size_t taken = fb_load(&stack->fresh, acquire);
        fb_tagged seen = fb_top_read(&stack->top);
        if (fb_tagged_index(seen) != 0) {
            cell = cells + (fb_tagged_index(seen) - 1) * FB_LEAN_UNIT;
            /* The cell may have been taken meanwhile, and hold anything. Then the swap fails. */
            uint32_t next =
                headers ? (uint32_t)fb_cell_next(cell) : fb_load((fb_table_entry *)cell, relaxed);
            if (fb_top_swap(&stack->top, seen, next)) {
                break;
            }
        } else if (taken == count) {
            return NULL;
        } else if (fb_cas(&stack->fresh, &taken, taken + 1, relaxed)) {
            cell = cells + taken * step;
            break;
        }
    }
    fb_rmw(add, &stack->allocations, 1, relaxed);
    return cell;
}

FB_INLINE void fb_lean_give(fb_lean_stack *stack, const char *cells, char *cell, bool headers) {
    uint32_t link = (uint32_t)((size_t)(cell - cells) / FB_LEAN_UNIT) + 1;
    fb_tagged seen;
    fb_rmw(add, &stack->frees, 1, relaxed);
    do {
        seen = fb_top_read(&stack->top);
        if (headers) {
            fb_cell_link(cell, fb_tagged_index(seen));
        } else {
            fb_store((fb_table_entry *)cell, fb_tagged_index(seen), relaxed);
        }
    } while (!fb_top_push(&stack->top, seen, link));
}

/* Fills in a row's counters. While calls are under way, their difference can be out. */
FB_INLINE void fb_lean_measure(const fb_lean_stack *stack, fb_stats *stats) {
    fb_count allocations = fb_get(stack->allocations);
    fb_count frees = fb_get(stack->frees);
    stats->created = stats->peak = fb_get(stack->fresh);
    stats->in_use =
        (int32_t)(allocations - frees) < 0 ? 0 : fb_min(allocations - frees, stats->peak);
    stats->allocations = allocations;
    stats->frees = frees;
    stats->failures = fb_get(stack->failures);
}

#endif
