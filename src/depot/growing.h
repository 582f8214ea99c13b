/*
 * A growing depot's stacks of magazines. Moving one costs the same however many blocks it has.
 *
 * A stripe stores a fixed amount. When a magazine does not fit, the stripe *drains*: its threads'
 * frees go to the slabs, and take what it stores with them, until somebody asks it for a block.
 * So a long run of frees leaves nothing here. `home` and `budget` are as in slab.h.
 */
#ifndef FB_DEPOT_GROWING_H
#define FB_DEPOT_GROWING_H

#include "depot/slab.h"

/* Only a hint, on which no block's fate depends. */
FB_INLINE bool fb_growing_drains(const fb_depot *depot, size_t home) {
    return fb_get(fb_depot_stripe(depot, home)->draining);
}

FB_INLINE bool fb_growing_stores(const fb_depot *depot, size_t home) {
    return fb_tagged_index(fb_top_read(&fb_depot_stripe(depot, home)->full)) != 0;
}

FB_INLINE void fb_growing_start_draining(fb_depot *depot, size_t home) {
    fb_set(fb_depot_stripe(depot, home)->draining, true);
}

/* A magazine, or a few blocks of one that has more than `most`. None means that it is time to
 * refill from the slabs. */
fb_chain fb_growing_take(fb_depot *depot, size_t home, size_t most);

/* Stores a magazine. False if it does not fit, and the stripe then drains. It needs no memory. */
bool fb_growing_store(fb_depot *depot, size_t home, fb_chain chain);

/* As fb_slab_return, for the magazines that one stripe stores. */
size_t fb_growing_drain(fb_depot *depot, size_t home, size_t *budget, bool purge);

/* For a thread with no room for blocks: one, or 0; and its return. */
fb_link fb_growing_take_one(fb_depot *depot, size_t home, size_t *budget);
void fb_growing_give_one(fb_depot *depot, size_t home, fb_link cell, size_t *budget);

/* A budget that is enough for all the blocks there are, and keeps busy threads from holding us. */
size_t fb_growing_whole_budget(const fb_depot *depot);

/* Hands all that it stores to the slabs. If it `forgets`, large blocks lose the room they earned.
 */
void fb_growing_flush(fb_depot *depot, bool forgets);

/* Gives up its nodes, and its slabs too if the heap `lives_on`. No call may be under way. */
void fb_growing_close(fb_depot *depot, bool lives_on);

#endif
