/*
 * Slabs: the runs that a growing pool's blocks come from.
 *
 *   class   [cell|block][cell|block]...
 *   pool    ...[cell][cell] [block][block]...     entered in the address map
 *
 * A slab has a bit for each block. Those lie in the run's margin, so no page is needed but those of
 * the blocks that are out. A class's large block has a slab to itself, which starts some lines into
 * its run, so that such blocks do not all compete for the same sets of a cache. Its one
 * bit is the slab's first.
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

/* Such a block has this much room before it, for when it leaves its class: see xalloc/large.c. */
#define FB_LARGE_PREFIX ((size_t)24)

enum {
    /* The node is on a stack of slabs, or about to be. It cannot be taken out of the middle, so a
     * released slab's node stays there until it comes to the top. */
    FB_SLAB_LISTED = 1,
    FB_SLAB_LIVE = 2,
    FB_SLAB_PINNED = 4,
    /* No block has come or gone since a decay saw it, and since its free pages were purged. */
    FB_SLAB_AGED = 8,
    FB_SLAB_PURGED = 16,
    FB_SLAB_IDLE = FB_SLAB_AGED | FB_SLAB_PURGED, /* which any use clears */
    FB_SLAB_GOING = 32, /* it is being given back, unless a reader holds it */
    /* Some of its free blocks lie in pages that are new or purged, so it serves no real-time
     * thread. That ends when its last block is taken. */
    FB_SLAB_COLD = 64,
    FB_SLAB_ONE_BLOCK = 128,
    FB_SLAB_BLOCKS = 1 << 15 /* more than any slab has */
};

/* The most blocks in a slab, which is what its margin has bits for. */
#define FB_MOST_IN_SLAB (FB_SLAB_SIZE / FB_ARENA_GRANULE * FB_MARGIN * CHAR_BIT)

/* Blocks of one word of a slab's bits. Nothing links them, and their cells may hold anything. */
typedef struct fb_batch {
    char *first; /* the cell of bit 0 */
    uintptr_t bits;
    size_t count;
} fb_batch;

/* Depots differ in these bits. */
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

FB_INLINE _Atomic uintptr_t *fb_slab_bits(const fb_node *node) {
    return (_Atomic uintptr_t *)fb_get(node->bits);
}

FB_INLINE size_t fb_slab_words(size_t blocks) {
    return (blocks + FB_WORD_BITS - 1) / FB_WORD_BITS;
}

/* The number of the node of a cell's slab. For any other address it is 0, or any number. */
FB_INLINE uint32_t fb_slab_label(const fb_growth *growth, uintptr_t cell) {
    return fb_heap_label((char *)(cell & fb_get(growth->label_mask)));
}

/* Goes through the numbers that the depot's slabs may have, from 0 until it gives 0. Acquire pairs
 * with whoever took that node, and shows its memory. */
FB_INLINE uint32_t fb_slab_after(const fb_growth *growth, uint32_t number) {
    size_t next = number == 0 ? fb_get(growth->highest) : number - 1;
    next = fb_min(next, fb_array_used(&fb_nodes));
    return next >= ~fb_get(growth->below) ? (uint32_t)next : 0;
}

/* Clears up to `wanted` bits of a word, the lowest, and gives them. Acquire pairs with the release
 * that set them, and hands over the blocks. */
FB_INLINE uintptr_t fb_slab_take_bits(_Atomic uintptr_t *word, size_t wanted) {
    uintptr_t seen = fb_load(word, relaxed);
    uintptr_t left;
    do {
        left = wanted < FB_WORD_BITS && wanted < fb_count_bits(seen) ? seen : 0;
        for (size_t i = 0; i < wanted && left != 0; i++) {
            left &= left - 1;
        }
    } while (seen != 0 && !fb_cas(word, &seen, left, acquire));
    return seen ^ left;
}

/* Adds blocks, whose bits are set, to the free count, and clears some flags. The slab is listed on
 * `stack` if it is on none, and is not pinned. Returns the new state. */
FB_INLINE fb_count fb_slab_add_free(fb_depot *depot, uint32_t number, fb_node *node, size_t blocks,
                                    fb_top *stack, unsigned cleared) {
    fb_count state = fb_load(&node->state, relaxed);
    fb_count next;
    do {
        next = ((state & ~(fb_count)cleared) + blocks * FB_SLAB_ONE_BLOCK) | FB_SLAB_LISTED;
    } while (!fb_cas(&node->state, &state, next, acq_rel));
    if (FB_UNLIKELY((state & FB_SLAB_LISTED) == 0)) {
        fb_node_push((state & FB_SLAB_PINNED) != 0 ? &fb_get(depot->growth)->pinned : stack, number,
                     node);
    }
    return next;
}

/* The same, out of line. */
fb_count fb_slab_count_free(fb_depot *depot, uint32_t number, size_t blocks, fb_top *stack,
                            unsigned cleared);

/* ---- shape.c ---- */

/* Lays slabs out for the layout's stride and mark, and sets up the rest of the depot's growth. */
void fb_slab_open(fb_depot *depot, fb_growth *growth, fb_heap *heap, size_t alignment);

/* ---- slab.c: a slab's life ---- */

/* Makes a slab, and returns its node; or 0. Its bits are all set, and its blocks are all the
 * caller's to count as free or to take. */
uint32_t fb_slab_make(fb_depot *depot);

/* The last large slab that this thread made, if all its pages were new: calloc spares them. */
#ifdef FB_SINGLE_FILE /* C23 cannot declare such a static variable without defining it */
static FB_THREAD_LOCAL char *fb_each_untouched __attribute__((used));
#else
FB_INTERNAL FB_THREAD_LOCAL char *fb_each_untouched;
#endif
#define fb_slab_untouched FB_OWN_COPY(fb_each_untouched)

/* Adds resident slabs for `count` blocks, which stay for good; or none. */
bool fb_slab_reserve(fb_depot *depot, size_t count);

/* Makes the newest slab of a stripe resident, if it is cold for no other reason. */
void fb_slab_warm(fb_depot *depot, size_t home);

/* Gives back a slab whose bits are all set, and whose blocks the caller has yet to count. With
 * `purge`, its pages may go to the OS. */
void fb_slab_release(fb_depot *depot, uint32_t number, bool purge);

/* Ends the slab of a class's large block that is out, and leaves its run and its charge to the
 * caller. False for any other block, and for one that was reserved or is being visited. */
bool fb_slab_detach(fb_depot *depot, fb_link cell, fb_run *run);

/* fb_slab_release if they are all counted, and it is not pinned. */
bool fb_slab_release_if_whole(fb_depot *depot, uint32_t number, bool purge);

/* Gives up its nodes, and its slabs too if the heap `lives_on`. No call may be under way. */
void fb_slab_close(fb_depot *depot, bool lives_on);

/* The start of this depot's slab that may have a cell at any address, or 0. */
uintptr_t fb_slab_at(const fb_depot *depot, const void *address);

/* Whether one of a public pool's slabs holds an address. */
FB_INLINE bool fb_slab_holds(const fb_depot *depot, const void *address) {
    return fb_map_owner(address) == depot;
}

/* Whether that cell of a pool is out, even as its slab is being given back. */
bool fb_slab_is_out(fb_depot *depot, const char *cell);

/* Keeps all the depot's slabs from going back until the second call, which must follow. Gives the
 * start of that node's slab, or NULL if it stands for none of them. */
char *fb_slab_hold(fb_depot *depot, uint32_t number);
void fb_slab_let_go(fb_depot *depot);

/* ---- refill.c and return.c: blocks that leave their slabs, and return ---- */

/*
 * `home` is any number that stays with the thread, and picks its stripe. A `budget` is how much
 * more work the call may do, as heap/policy.h counts it. These calls lower it.
 */

FB_INLINE void fb_spend(size_t *budget, size_t cost) {
    *budget = fb_excess(*budget, cost);
}

/* One to `most` blocks that were free in a slab, a new one if need be; or none. It may overlook
 * some, to keep within the budget. With one over FB_CALL_BUDGET it overlooks none. */
fb_batch fb_slab_refill(fb_depot *depot, size_t home, size_t most, size_t *budget);

/* Frees a chain's blocks in their slabs, one at least, until it is empty or the budget is spent;
 * and says how many. Slabs that this empties go back, with `purge` as for fb_slab_release_if_whole.
 */
size_t fb_slab_return(fb_depot *depot, size_t home, fb_chain *chain, size_t *budget, bool purge);

/* The same for all of a batch. */
void fb_slab_return_batch(fb_depot *depot, size_t home, fb_batch batch, size_t *budget);

/* Takes the slabs that have no free block off a stack, so that any depot may use the nodes of those
 * that have gone. */
void fb_slab_clear_stack(fb_depot *depot, fb_top *stack);

/* ---- shed.c ---- */

typedef enum fb_shedding {
    FB_SHED_WHOLE, /* gives back every slab that is empty */
    FB_SHED_PAGES, /* and purges the free pages inside the others */
    FB_SHED_AGED   /* the same, for slabs that have not changed since the last such call */
} fb_shedding;

/* Leaves pinned slabs alone. Gives the bytes purged. */
size_t fb_slab_shed(fb_depot *depot, fb_shedding how);

#endif
