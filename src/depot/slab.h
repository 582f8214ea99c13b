/*
 * Slabs: the runs that a growing pool's blocks are cut from.
 *
 *   wide    [fb_slab][parked bits] [cell|block][cell|block]...
 *   narrow  [fb_slab][parked bits][cells] [block][block]...      aligned to a power of two, and
 *                                                                entered in the address map
 *
 * A block is "parked" when it is in its slab's bitmap, and not in a chain or with a user. A slab
 * whose blocks are all parked goes back to the heap.
 */
#ifndef FB_DEPOT_SLAB_H
#define FB_DEPOT_SLAB_H

#include "depot/node.h"
#include "region/map.h"

typedef struct fb_slab {
    uintptr_t arena; /* narrow: what the address map held before */
    uint32_t number; /* of its node */
    _Atomic uintptr_t parked[];
} fb_slab;

/* Lays slabs out for the layout's stride and mark, and sets up the rest of the depot's growth. A
 * magazine will hold `limit` blocks, or as few as half that. */
void fb_slab_open(fb_depot *depot, fb_growth *growth, fb_heap *heap, size_t alignment,
                  size_t limit);

/* Makes a slab of a run, and returns its node, whose blocks are all the caller's to pass to one of
 * the next three. On failure it returns 0, and has given the run back. */
uint32_t fb_slab_make(fb_depot *depot, char *run);

/* Returns up to `cut` of them, and parks the rest. */
fb_chain fb_slab_start(fb_depot *depot, size_t home, uint32_t number, size_t cut);

/* Parks them all, in a slab that never goes back to the heap. */
void fb_slab_pin(fb_depot *depot, uint32_t number);

/* Gives the slab back. */
void fb_slab_dissolve(fb_depot *depot, uint32_t number);

/* Up to `cut` parked blocks. Unless it is `thorough` it may overlook some, to bound its cost. */
fb_chain fb_slab_cut(fb_depot *depot, size_t home, size_t cut, bool thorough);

/* Slabs that this leaves wholly parked may go back to the heap, except the one numbered `spared`.
 */
void fb_slab_park(fb_depot *depot, fb_chain chain, uint32_t spared);

/* Gives back every slab that is wholly parked and not pinned. */
void fb_slab_shed(fb_depot *depot);

/* Gives back all slabs and nodes. No call may be under way. */
void fb_slab_close(fb_depot *depot);

/* The start of this depot's slab that holds an address, or 0. It looks at every node. */
uintptr_t fb_slab_search(fb_depot *depot, const void *address);

/* Whether one of a narrow depot's slabs holds an address. */
FB_INLINE bool fb_slab_holds(const fb_depot *depot, const void *address) {
    return FB_HOSTED && fb_map_read(address) == (uintptr_t)depot + 1;
}

/* Whether that cell of a narrow depot is out, even as its slab is being given back. */
bool fb_slab_is_out(fb_depot *depot, const char *cell);

#endif
