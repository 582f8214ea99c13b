/*
 * The lean layer is firmware's storage for pools and xallocs, in the place of the layers magazine,
 * pool and xalloc. There are no magazines and no heap, so calls work straight from a static
 * descriptor. One that is made at run time gets a descriptor in its buffer.
 *
 *   entry/ (a pool's calls)     malloc.c (an xalloc's)       usage.c (limits, peaks, statistics)
 *        |                         |
 *      pool.c                   classes.c --> growth.c --> depot/cut.h, for extra bytes
 *        +------------+------------+
 *                  list.c, and a stack of depot/plain.h for each pool or bounded class
 *
 * Here are the words that such a stack needs, and no more.
 */
#ifndef FB_LEAN_STACK_H
#define FB_LEAN_STACK_H

#include "depot/cut.h"
#include "depot/plain.h"

typedef struct fb_lean_stack {
    fb_top top;
    _Atomic size_t fresh, peak;
    _Atomic fb_count allocations, frees, failures;
} fb_lean_stack;

FB_INLINE fb_plain fb_lean_plain(fb_lean_stack *stack, const void *cells) {
    return (fb_plain){&stack->top,   &stack->fresh,    &stack->peak, &stack->allocations,
                      &stack->frees, (uintptr_t)cells, NULL};
}

/* Fills in a row's counters. While calls are under way, their difference can be out. */
FB_INLINE void fb_lean_measure(const fb_lean_stack *stack, const fb_cuts *cuts, fb_stats *row) {
    row->allocations = fb_get(stack->allocations);
    row->frees = fb_get(stack->frees);
    row->failures = fb_get(stack->failures);
    row->created = row->peak = fb_get(stack->fresh);
    if (cuts != NULL) {
        fb_cuts_measure(cuts, row);
    }
    int32_t out = (int32_t)(uint32_t)(row->allocations - row->frees);
    row->in_use = out < 0 ? 0 : fb_min((size_t)out, row->created);
    row->peak = fb_max(fb_min(fb_get(stack->peak) - 1, row->peak), row->in_use);
}

#endif
