/* A growing depot's stacks of magazines, and how many blocks they keep. `home` is any number that
 * stays with the thread. A `budget` is as for fb_slab_return. */
#ifndef FB_DEPOT_GROWING_H
#define FB_DEPOT_GROWING_H

#include "depot/slab.h"

/* The most that `base` and `keep` may each be, so that a depth fits its word. */
#define FB_MOST_KEPT ((size_t)1 << 30)

/* By how much the magazines of one heap's classes may widen in all. */
#define FB_WIDENING (384 * FB_KIB)

/* Whether a chain is worth a node. Crumbs would use them up. */
FB_INLINE bool fb_growing_is_magazine(const fb_depot *depot, fb_chain chain) {
    size_t limit = FB_HOSTED ? fb_get(depot->limit) : 0;
    return limit != 0 && (chain.count > limit / 2 ||
                          chain.count * fb_get(depot->layout.stride) >= FB_BYTES_A_NODE);
}

/* A magazine, or one block of one. None means that it is time to refill from the slabs. */
fb_chain fb_growing_take(fb_depot *depot, size_t home);
fb_chain fb_growing_take_one(fb_depot *depot, size_t home);

/* Hears of each such refill. */
void fb_growing_note_refill(fb_growth *growth, size_t blocks);

/* Puts a magazine on the thread's stack, and gives the blocks that are then on it. 0 if it had
 * enough, or there is no node. */
size_t fb_growing_stack(fb_depot *depot, size_t home, fb_chain chain);

/* Takes any chain, in a time that grows with its length. It needs no memory. `freeing` is as for
 * fb_slab_return. */
void fb_growing_give(fb_depot *depot, size_t home, fb_chain chain, bool freeing);

/* Hands a thread's two magazines down to their slabs, as far as the budget goes, and says how many
 * blocks. If that is `credited`, the thread's stack follows, by way of *spare, and the depot will
 * keep as many more if it has to take them again. */
size_t fb_growing_drain(fb_depot *depot, size_t home, fb_chain *loaded, fb_chain *spare,
                        size_t budget, bool credited);

/* Ends a period: the blocks that lay on the stacks all through it become surplus. */
void fb_growing_age(fb_depot *depot);

/* Makes all blocks surplus, but no more than there are, and forgets what it has learned to keep. */
void fb_growing_forget(fb_growth *growth);

/* Hands surplus blocks down to their slabs. */
void fb_growing_release(fb_depot *depot, size_t budget);

/* Doubles the size of a busy depot's magazines, if that stays within bounds. */
void fb_growing_widen(fb_depot *depot);

#endif
