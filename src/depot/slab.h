/*
 * Slabs: the runs that a growing pool's blocks come from.
 *
 *   class   [cell|block][cell|block]...                    its free bits are in the run's margin
 *   pool    [fb_slab][free bits][cells] [block][block]...  aligned to a power of two, and entered
 *                                                          in the address map
 *
 * A class whose bits have no margin, or do not fit it, begins like a pool. Otherwise no page is
 * needed but those of the blocks that are out.
 *
 * A block is free in its slab when its bit is set: it is then in no chain, and with no user. A slab
 * whose bits are all set goes back to the heap. The heap's label leads from a cell to its slab's
 * node, which outlives the slab and holds its state:
 *
 *   [ its depot ][ free count ][ flags ]
 *
 * A return sets bits and then adds to the count; a refill takes from the count and then clears
 * bits. So whoever took from the count finds that many bits, and keeps the slab alive until then.
 * Taking the whole count wins the right to release it. Each change is acq_rel, which carries the
 * slab's bits from one holder to the next.
 */
#ifndef FB_DEPOT_SLAB_H
#define FB_DEPOT_SLAB_H

#include "depot/node.h"

typedef struct fb_slab {
    uintptr_t label; /* the heap's, in a caller's buffer */
    _Atomic uintptr_t is_free[];
} fb_slab;

enum {
    /* The node is on a stack of slabs, or about to be. It cannot be taken out of the middle, so a
     * released slab's node stays there until it comes to the top. */
    FB_SLAB_LISTED = 1,
    FB_SLAB_LIVE = 2,
    FB_SLAB_PINNED = 4,
    /* No block has come or gone since a decay saw it, and since its free pages were purged. */
    FB_SLAB_AGED = 8,
    FB_SLAB_PURGED = 16,
    FB_SLAB_GOING = 32, /* it is being given back, unless a reader holds it */
    FB_SLAB_ONE_BLOCK = 64,
    FB_SLAB_BLOCKS = 1 << 13 /* more than any slab has */
};

/* The depots that share nodes differ in these bits. */
FB_INLINE fb_count fb_slab_owner(const fb_depot *depot) {
    return (fb_count)((uintptr_t)depot / FB_LINE) * FB_SLAB_BLOCKS * FB_SLAB_ONE_BLOCK;
}

FB_INLINE bool fb_slab_is_ours(const fb_depot *depot, fb_count state) {
    return (state ^ fb_slab_owner(depot)) < (fb_count)FB_SLAB_BLOCKS * FB_SLAB_ONE_BLOCK;
}

/* 0 also if the node has gone to another depot. */
FB_INLINE size_t fb_slab_free_count(const fb_depot *depot, fb_count state) {
    return fb_slab_is_ours(depot, state) ? (size_t)(state / FB_SLAB_ONE_BLOCK % FB_SLAB_BLOCKS) : 0;
}

FB_INLINE fb_node *fb_slab_node(const fb_depot *depot, size_t number) {
    return fb_node_at(fb_get(fb_get(depot->growth)->nodes), number);
}

FB_INLINE _Atomic uintptr_t *fb_slab_bits(const fb_growth *growth, char *slab) {
    return FB_HOSTED && fb_get(growth->bits_apart) ? fb_heap_margin(slab)
                                                   : ((fb_slab *)slab)->is_free;
}

/* Clears up to `wanted` bits of a word, the lowest, and gives them. Acquire pairs with the release
 * that set them, and hands over the blocks. */
FB_INLINE uintptr_t fb_slab_take_bits(_Atomic uintptr_t *word, size_t wanted) {
    uintptr_t seen = fb_load(word, relaxed);
    uintptr_t left;
    do {
        left = wanted < FB_WORD_BITS ? seen : 0;
        for (size_t i = 0; i < wanted && left != 0; i++) {
            left &= left - 1;
        }
    } while (seen != 0 && !fb_cas(word, &seen, left, acquire));
    return seen ^ left;
}

/* ---- shape.c ---- */

/* Lays slabs out for the layout's stride and mark, and sets up the rest of the depot's growth. A
 * magazine will hold `limit` blocks, or as few as half that. growth->large is set. */
void fb_slab_open(fb_depot *depot, fb_growth *growth, fb_supply *supply, size_t alignment,
                  size_t limit);

/* ---- slab.c: a slab's life ---- */

/* Makes a slab of a run, and returns its node, whose blocks are all the caller's to pass to
 * fb_slab_start or one of the next two. On failure it returns 0, and has given the run back. */
uint32_t fb_slab_make(fb_depot *depot, char *run);

/* Leaves them all free, in a slab that never goes back to the heap. */
void fb_slab_pin(fb_depot *depot, uint32_t number);

/* Gives the slab back. */
void fb_slab_release(fb_depot *depot, uint32_t number);

/* Adds blocks, whose bits are set, to the free count, and clears some flags. The slab is listed on
 * `stack` if it is on none, and is not pinned. Returns the new state. */
fb_count fb_slab_count_free(fb_depot *depot, uint32_t number, size_t blocks, fb_top *stack,
                            unsigned cleared);

/* Gives the slab back if it is wholly free, and not pinned. With `purge`, as fb_heap_free does. */
bool fb_slab_release_if_whole(fb_depot *depot, uint32_t number, bool purge);

/* Gives back all slabs and nodes. No call may be under way. */
void fb_slab_close(fb_depot *depot);

/* The start of this depot's slab that may have a cell at any address, or 0. */
uintptr_t fb_slab_at(const fb_depot *depot, const void *address);

/* Whether one of a public pool's slabs holds an address. */
FB_INLINE bool fb_slab_holds(const fb_depot *depot, const void *address) {
    return FB_HOSTED && fb_map_owner(address) == depot;
}

/* Whether that cell of a pool is out, even as its slab is being given back. */
bool fb_slab_is_out(fb_depot *depot, const char *cell);

/* Keeps all the depot's slabs from going back until the second call, which must follow. Gives the
 * start of that node's slab, or NULL if it stands for none of them. */
char *fb_slab_hold(fb_depot *depot, uint32_t number);
void fb_slab_let_go(fb_depot *depot);

/* ---- refill.c: blocks that leave their slabs, and return ---- */

/* Returns up to `refill` of a new slab's blocks, and leaves the rest free in it. */
fb_chain fb_slab_start(fb_depot *depot, size_t home, uint32_t number, size_t refill);

/* Up to `refill` blocks that are free in their slabs. Unless it is `thorough` it may overlook some,
 * to bound its cost. */
fb_chain fb_slab_refill(fb_depot *depot, size_t home, size_t refill, bool thorough);

/*
 * Frees a chain's blocks in their slabs until it is empty or the budget is spent, and says how
 * many. A block takes 1 of the budget, about a hundred instructions. Slabs that this leaves wholly
 * free may go back to the heap, except the one numbered `kept`, and that takes more. If the
 * call is `freeing`, a large block's pages may then go to the OS.
 */
size_t fb_slab_return(fb_depot *depot, fb_chain *chain, size_t *budget, bool freeing,
                      uint32_t kept);

/* Takes the nodes of released slabs off the stacks, for other depots to use. */
void fb_slab_clear_stacks(fb_depot *depot);

/* ---- shed.c ---- */

typedef enum fb_shedding {
    FB_SHED_WHOLE, /* gives back every slab that is wholly free */
    FB_SHED_PAGES, /* and purges the free pages inside the others */
    FB_SHED_AGED   /* the same, for slabs that have not changed since the last such call */
} fb_shedding;

/* Leaves pinned slabs alone. Gives the bytes purged. */
size_t fb_slab_shed(fb_depot *depot, fb_shedding how);

#endif
