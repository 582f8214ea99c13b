/* Between slabs and magazines: a refill chains blocks that are free in a slab, and a return makes
 * a chain's blocks free in their slabs again. slab.h has the states that both keep. */
#include "depot/slab.h"
#include "port/tools.h"

#define MOST_STALE 6 /* nodes that one refill clears off a stack of slabs */
#define IN_USE (FB_SLAB_AGED | FB_SLAB_PURGED) /* the flags that any use clears */

/* What else a return may have to do, in its budget's units. */
#define RELEASE_COST 10
#define FIXED_LABEL_COST 6

/* Chains, in order of address, `count` blocks that the caller has taken from the count. */
static fb_chain take_free(fb_depot *depot, fb_node *node, size_t count) {
    fb_growth *growth = fb_get(depot->growth);
    const fb_layout *layout = &depot->layout;
    bool headers = fb_uses_headers(layout);
    size_t words = (fb_get(layout->count) + FB_WORD_BITS - 1) / FB_WORD_BITS;
    size_t step = headers ? fb_get(layout->stride) : FB_HEADER;
    char *slab = fb_get(node->item);
    char *cells = slab + fb_get(layout->cells);
    _Atomic uintptr_t *bits = fb_slab_bits(growth, slab);
    fb_chain chain = {0, (uint32_t)count, 0};
    char *last = NULL;
    for (size_t word = 0, wanted = count; wanted > 0; word = word + 1 < words ? word + 1 : 0) {
        uintptr_t taken = fb_slab_take_bits(&bits[word], wanted);
        for (; taken != 0; taken &= taken - 1, wanted--) {
            char *cell = cells + (word * FB_WORD_BITS + fb_lowest_bit(taken)) * step;
            if (headers) {
                fb_tool_show(cell, FB_HEADER);
            }
            if (FB_LIKELY(last != NULL)) {
                fb_cell_link(last, (fb_link)cell);
            } else {
                chain.head = (fb_link)cell;
            }
            last = cell;
        }
    }
    fb_sanitizer_receive(node);
    fb_cell_link(last, 0);
    fb_raise(&growth->peak, fb_rmw(add, &growth->out, count, relaxed) + count);
    return chain;
}

fb_chain fb_slab_start(fb_depot *depot, size_t home, uint32_t number, size_t refill) {
    size_t count = fb_get(depot->layout.count);
    if (refill < count) {
        fb_slab_count_free(depot, number, count - refill, &fb_depot_stripe(depot, home)->newest, 0);
    }
    return take_free(depot, fb_slab_node(depot, number), fb_min(refill, count));
}

/* Takes a node that the caller has popped off a stack of slabs. False if it has gained blocks, and
 * must go back on. */
static bool unlist(fb_depot *depot, uint32_t number, fb_node *node) {
    fb_count state = fb_load(&node->state, relaxed);
    do {
        if (fb_slab_free_count(depot, state) != 0) {
            return false;
        }
    } while (!fb_cas(&node->state, &state, state & ~(fb_count)FB_SLAB_LISTED, acq_rel));
    if ((state & FB_SLAB_LIVE) == 0) {
        fb_node_recycle(depot, number);
    }
    return true;
}

/* The slab stays on the stack during a refill, so that others can draw on it too. A thread that
 * stalls as it lists or unlists a slab hides it, which makes others grow and holds nobody up. */
static fb_chain refill_from(fb_top *stack, fb_depot *depot, size_t refill, size_t *stale) {
    const fb_array *nodes = fb_get(fb_get(depot->growth)->nodes);
    for (uint32_t number; (number = fb_tagged_index(fb_top_read(stack))) != 0; --*stale) {
        fb_node *node = fb_node_at(nodes, number);
        fb_count state = fb_load(&node->state, relaxed);
        for (size_t count; (count = fb_min(refill, fb_slab_free_count(depot, state))) != 0;) {
            if (fb_cas(&node->state, &state,
                       (state & ~(fb_count)IN_USE) - count * FB_SLAB_ONE_BLOCK, acq_rel)) {
                return take_free(depot, node, count);
            }
        }
        if (*stale == 0) {
            break;
        }
        node = fb_node_pop(nodes, stack, &number);
        if (node != NULL && !unlist(depot, number, node)) {
            fb_node_push(stack, number, node);
        }
    }
    return FB_NO_CHAIN;
}

/* Two cores that work in one slab share lines where their refills meet, and their prefetchers run
 * into each other's blocks. So a new slab is kept for one stripe, until memory runs out. It comes
 * last, since its pages may be untouched, and the others' were reserved or used. */
fb_chain fb_slab_refill(fb_depot *depot, size_t home, size_t refill, bool thorough) {
    fb_growth *growth = fb_get(depot->growth);
    size_t stale = thorough ? SIZE_MAX : MOST_STALE;
    fb_chain chain = refill_from(&growth->reserved, depot, refill, &stale);
    if (chain.count == 0) {
        chain = refill_from(&growth->partial, depot, refill, &stale);
    }
    size_t last = thorough ? fb_get(depot->stripe_mask) : 0;
    for (size_t i = 0; chain.count == 0 && i <= last; i++) {
        stale = fb_max(stale, 1);
        chain = refill_from(&fb_depot_stripe(depot, home + i)->newest, depot, refill, &stale);
    }
    return chain;
}

/* The slabs that stay are hidden meanwhile. `most` keeps busy threads from holding us here. */
static void clear_stack(fb_depot *depot, fb_top *stack) {
    const fb_array *nodes = fb_get(fb_get(depot->growth)->nodes);
    uint32_t staying = 0;
    uint32_t number;
    fb_node *node;
    for (size_t most = fb_array_used(nodes);
         most > 0 && (node = fb_node_pop(nodes, stack, &number)) != NULL; most--) {
        if (!unlist(depot, number, node)) {
            fb_store(&node->next, staying, relaxed);
            staying = number;
        }
    }
    while ((number = staying) != 0) {
        staying = fb_get(fb_node_at(nodes, number)->next);
        fb_node_push(stack, number, fb_node_at(nodes, number));
    }
}

void fb_slab_clear_stacks(fb_depot *depot) {
    clear_stack(depot, &fb_get(depot->growth)->partial);
    for (size_t i = 0; i <= fb_get(depot->stripe_mask); i++) {
        clear_stack(depot, &fb_depot_stripe(depot, i)->newest);
    }
}

/* Sets the bits of a chain's first blocks, up to `most`, that lie in one slab. The release pairs
 * with the acquire in fb_slab_take_bits. */
FB_INLINE size_t set_bits(const fb_depot *depot, char *slab, fb_chain *chain, size_t most) {
    const fb_growth *growth = fb_get(depot->growth);
    const fb_layout *layout = &depot->layout;
    bool headers = fb_uses_headers(layout);
    _Atomic uintptr_t *bits = fb_slab_bits(growth, slab);
    size_t count = 0;
    size_t word = 0;
    uintptr_t mask = 0;
    do {
        size_t index = fb_cell_index(layout, chain->head - (uintptr_t)slab, headers);
        FB_ASSERT(index < fb_get(layout->count));
        chain->head = fb_cell_next((char *)chain->head); /* while the block is still ours */
        if (mask != 0 && word != index / FB_WORD_BITS) {
            fb_rmw(or, &bits[word], mask, release);
            mask = 0;
        }
        word = index / FB_WORD_BITS;
        mask |= (uintptr_t)1 << index % FB_WORD_BITS;
    } while (++count < most && chain->head - (uintptr_t)slab < fb_get(growth->slab_size));
    fb_rmw(or, &bits[word], mask, release);
    chain->count -= (uint32_t)count;
    return count;
}

size_t fb_slab_return(fb_depot *depot, fb_chain *chain, size_t *budget, bool freeing,
                      uint32_t kept) {
    fb_growth *growth = fb_get(depot->growth);
    fb_heap *heap = fb_growth_heap(growth);
    size_t whole = fb_get(depot->layout.count);
    bool large = FB_HOSTED && fb_get(growth->large);
    size_t freed = 0;
    /* Once, and before anyone can take them again, or `peak` would count them twice. */
    size_t most = fb_min(chain->count, *budget);
    size_t out = most != 0 ? fb_rmw(sub, &growth->out, most, relaxed) : 0;
    while (chain->count > 0 && *budget > 0) {
        uint32_t number = fb_heap_label(heap, (char *)chain->head);
        fb_node *node = fb_slab_node(depot, number);
        fb_sanitizer_send(node);
        size_t count = set_bits(depot, fb_get(node->item), chain, fb_min(chain->count, *budget));
        size_t cost = count + (fb_heap_is_mapped(heap) ? 0 : FIXED_LABEL_COST);
        out -= count;
        fb_count state = fb_slab_count_free(depot, number, count, &growth->partial, IN_USE);
        /* One idle slab stays, or a thread without magazines would make and release it in turn.
         * Large blocks go to a stack even then. */
        if (fb_slab_free_count(depot, state) == whole && number != kept &&
            (large || fb_get(growth->created) >= out + 2 * whole) &&
            fb_slab_release_if_whole(depot, number, large && freeing)) {
            cost += RELEASE_COST;
        }
        freed += count;
        *budget = fb_excess(*budget, cost);
    }
    if (freed < most) {
        fb_rmw(add, &growth->out, most - freed, relaxed);
    }
    return freed;
}
