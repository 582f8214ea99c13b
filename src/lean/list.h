/* The first 32 pools and the first 32 xallocs that are in use, for calls that must find them all.
 */
#ifndef FB_LEAN_LIST_H
#define FB_LEAN_LIST_H

#include "port/atomic.h"

#include <fbmt/error.h>

#define FB_LEAN_ENTRIES 32
#define FB_LEAN_CHANGING ((uintptr_t)1) /* a descriptor is coming or going */

/* A walker raises `pins` and then reads `entry`; a destroy changes `entry` and then reads `pins`.
 * All four are sequentially consistent, so one of them sees the other. */
typedef struct fb_listed {
    _Atomic uintptr_t entry;
    _Atomic size_t pins;
} fb_listed;

FB_INTERNAL fb_listed fb_lean_pools[FB_LEAN_ENTRIES];
FB_INTERNAL fb_listed fb_lean_xallocs[FB_LEAN_ENTRIES];

/* Ends a descriptor's set-up: lists it if there is room, and stores its state. Several callers may
 * make the same call. They agree on its place in *slot, which stays 0 if it has none. */
void fb_lean_publish(fb_listed *list, void *descriptor, void *state, _Atomic size_t *slot);

/* Undoes that, and waits for the walks that are at that slot. */
void fb_lean_withdraw(fb_listed *list, void *descriptor, size_t slot);

/* Shows the descriptor at one place, if there is one; and those of a whole list. */
typedef void fb_lean_visitor(void *descriptor, void *context);

FB_INLINE void fb_lean_visit(fb_listed *at, fb_lean_visitor *visit, void *context) {
    /* Looking first keeps new walkers from holding a destroy up for ever. */
    if (fb_get(at->entry) > FB_LEAN_CHANGING) {
        fb_rmw(add, &at->pins, 1, seq_cst);
        uintptr_t entry = fb_load(&at->entry, seq_cst);
        if (entry > FB_LEAN_CHANGING) {
            visit((void *)entry, context);
        }
        fb_rmw(sub, &at->pins, 1, seq_cst);
    }
}

void fb_lean_walk(fb_listed *list, fb_lean_visitor *visit, void *context);

/* Checks a caller's buffer, copies the name to its start, and clears `zeroed` bytes after that. It
 * gives those, aligned to FB_LINE, for which `needed` has room. */
fb_status fb_lean_carve(void *memory, size_t memory_size, size_t needed, const char **name,
                        size_t zeroed, char **start);

#endif
