/*
 * The base of every bounded pool and class without magazines, on every platform: one Treiber stack
 * of cells, and a counter of those that were ever out. The others are on no stack, so zeroes are a
 * full pool. Nobody posts a request here, so there is nobody to help, and it is lock-free only.
 *
 * The top and each free cell hold the next cell's number, which counts from 1 in steps of a `unit`
 * of bytes. So a pop need not divide, or follow anything that it reads in a cell.
 */
#ifndef FB_DEPOT_PLAIN_H
#define FB_DEPOT_PLAIN_H

#include "depot/fresh.h"

/* Where the parts of one lie. */
typedef struct fb_plain {
    fb_top *top;
    _Atomic size_t *fresh;
    _Atomic fb_count *allocations, *frees;
    uintptr_t cells;
    const fb_layout *layout; /* by which a tool is shown fresh blocks; or NULL */
} fb_plain;

/* One of `count` cells; or 0 if at some instant none was free. `headers` lie `step` apart. */
FB_INLINE fb_link fb_plain_take(fb_plain stack, size_t count, size_t unit, size_t step,
                                bool headers) {
    fb_link link;
    for (;;) {
        /* Fresh cells never come back. So if they were gone before the stack was seen empty, there
         * was then no cell at all. Acquire keeps the two reads in that order. */
        size_t taken = fb_load(stack.fresh, acquire);
        fb_tagged seen = fb_top_read(stack.top);
        link = fb_tagged_index(seen);
        if (link != 0) {
            link = headers ? stack.cells + (link - 1) * unit : link;
            /* The cell may have been taken meanwhile, and hold anything. Then the swap fails. */
            if (fb_top_swap(stack.top, seen, (uint32_t)fb_link_read(stack.cells, link, !headers))) {
                fb_sanitizer_receive(stack.top);
                break;
            }
        } else if (taken == count) {
            return 0;
        } else if (fb_cas(stack.fresh, &taken, taken + 1, relaxed)) {
            link = FB_TOOL && stack.layout != NULL ? fb_fresh_link(stack.layout, taken, headers)
                   : headers                       ? stack.cells + taken * step
                                                   : taken + 1;
            break;
        }
    }
    fb_rmw(add, stack.allocations, 1, relaxed);
    FB_ASSUME(link != 0);
    return link;
}

FB_INLINE void fb_plain_give(fb_plain stack, fb_link link, uint32_t number, bool headers) {
    fb_tagged seen;
    fb_rmw(add, stack.frees, 1, relaxed);
    fb_sanitizer_send(stack.top);
    do {
        seen = fb_top_read(stack.top);
        fb_link_write(stack.cells, link, fb_tagged_index(seen), !headers);
    } while (!fb_top_push(stack.top, seen, number));
}

#endif
