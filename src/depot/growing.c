/*
 * A growing depot's stacks of magazines. Moving one costs the same however many blocks it has.
 *
 * A stack holds `base` blocks, and `keep` more, which is what the depot has had to take from its
 * slabs again after handing it down. The figures behind that are read and written loosely: a race
 * costs a few blocks handed down or kept, and no more.
 */
#include "depot/growing.h"

/* Gives the blocks that the stack then holds; or 0, if that would be more than `most`. */
FB_INLINE size_t push(const fb_array *nodes, fb_stripe *stripe, uint32_t number, fb_node *node,
                      size_t most) {
    fb_tagged seen;
    uint32_t depth;
    do {
        seen = fb_top_read(&stripe->full);
        uint32_t below = fb_tagged_index(seen);
        depth = (below != 0 ? fb_get(fb_node_at(nodes, below)->depth) : 0) + node->count;
        if (FB_UNLIKELY(depth > most)) {
            return 0;
        }
        fb_store(&node->next, below, relaxed);
        fb_set(node->depth, depth);
    } while (!fb_top_push(&stripe->full, seen, number));
    return depth;
}

FB_INLINE fb_chain chain_of(const fb_node *node) {
    return (fb_chain){(fb_link)fb_get(node->item), node->count, 0};
}

FB_INLINE void set_chain(fb_node *node, fb_chain chain) {
    fb_set(node->item, (char *)chain.head);
    node->count = chain.count;
    fb_sanitizer_send(node);
}

FB_INLINE fb_node *pop(const fb_array *nodes, fb_stripe *stripe, uint32_t *number) {
    fb_node *node = fb_node_pop(nodes, &stripe->full, number);
    if (node != NULL) {
        fb_sanitizer_receive(node);
        size_t left = fb_get(node->depth) - node->count;
        if (FB_UNLIKELY(left < fb_get(stripe->low))) {
            fb_set(stripe->low, left);
        }
    }
    return node;
}

/* The node goes back to the stripe that it came from, whose thread will want it next. */
FB_INLINE void put_back(const fb_array *nodes, fb_stripe *stripe, uint32_t number, fb_node *node,
                        fb_chain rest) {
    if (rest.count == 0) {
        fb_node_push(&stripe->empty, number, node);
    } else {
        set_chain(node, rest);
        push(nodes, stripe, number, node, SIZE_MAX);
    }
}

FB_INLINE fb_chain take_magazine(fb_depot *depot, size_t home, size_t last, bool just_one) {
    const fb_array *nodes = fb_get(fb_get(depot->growth)->nodes);
    for (size_t i = 0; FB_HOSTED && i <= last; i++) {
        fb_stripe *stripe = fb_depot_stripe(depot, home + i);
        uint32_t number;
        fb_node *node = pop(nodes, stripe, &number);
        if (node != NULL) {
            fb_chain chain = chain_of(node);
            fb_chain rest = FB_NO_CHAIN;
            if (just_one) {
                rest = (fb_chain){fb_cell_next((char *)chain.head), chain.count - 1, 0};
                chain.count = 1;
            }
            put_back(nodes, stripe, number, node, rest);
            return chain;
        }
    }
    return FB_NO_CHAIN;
}

fb_chain fb_growing_take(fb_depot *depot, size_t home) {
    return take_magazine(depot, home, fb_get(depot->stripe_mask), false);
}

fb_chain fb_growing_take_one(fb_depot *depot, size_t home) {
    return take_magazine(depot, home, fb_get(depot->stripe_mask), true);
}

size_t fb_growing_stack(fb_depot *depot, size_t home, fb_chain chain) {
    fb_growth *growth = fb_get(depot->growth);
    const fb_array *nodes = fb_get(growth->nodes);
    fb_stripe *stripe = fb_depot_stripe(depot, home);
    uint32_t number;
    fb_node *node = fb_node_pop(nodes, &stripe->empty, &number);
    if (FB_UNLIKELY(node == NULL)) {
        uint32_t found;
        node = fb_node_find(depot, home, false, &found);
        number = node != NULL ? found : 0;
    }
    if (FB_LIKELY(node != NULL)) {
        set_chain(node, chain);
        size_t depth =
            push(nodes, stripe, number, node, fb_get(growth->base) + fb_get(growth->keep));
        if (depth != 0) {
            return depth;
        }
        fb_node_push(&stripe->empty, number, node);
    }
    fb_set(growth->draining, true);
    return 0;
}

/* ---- Handing blocks down to their slabs ---- */

/* The stripe's new slab stays, as its next thread will want one. */
static size_t hand_down(fb_depot *depot, size_t home, fb_chain *chain, size_t *budget,
                        bool freeing) {
    return fb_slab_return(depot, chain, budget, freeing,
                          fb_tagged_index(fb_top_read(&fb_depot_stripe(depot, home)->newest)));
}

static void add_credit(fb_growth *growth, size_t blocks) {
    fb_set(growth->credit, fb_min(fb_get(growth->credit) + blocks, fb_get(growth->peak)));
}

void fb_growing_give(fb_depot *depot, size_t home, fb_chain chain, bool freeing) {
    size_t budget = SIZE_MAX;
    if (!fb_growing_is_magazine(depot, chain)) {
        hand_down(depot, home, &chain, &budget, freeing);
    } else if (fb_growing_stack(depot, home, chain) == 0) {
        add_credit(fb_get(depot->growth), hand_down(depot, home, &chain, &budget, freeing));
    }
}

size_t fb_growing_drain(fb_depot *depot, size_t home, fb_chain *loaded, fb_chain *spare,
                        size_t budget, bool credited) {
    size_t freed = hand_down(depot, home, loaded, &budget, credited);
    while (budget > 1) {
        if (spare->count == 0) {
            *spare = credited ? take_magazine(depot, home, 0, false) : FB_NO_CHAIN;
            budget--;
        }
        if (spare->count == 0) {
            break;
        }
        freed += hand_down(depot, home, spare, &budget, credited);
    }
    add_credit(fb_get(depot->growth), credited ? freed : 0);
    return freed;
}

void fb_growing_note_refill(fb_growth *growth, size_t blocks) {
    size_t again = fb_min(blocks, fb_get(growth->credit));
    if (again != 0) {
        fb_set(growth->credit, fb_excess(fb_get(growth->credit), again));
        fb_set(growth->keep,
               fb_min(fb_get(growth->keep) + again, fb_min(fb_get(growth->peak), FB_MOST_KEPT)));
    }
    fb_set(growth->draining, false);
    fb_set(growth->surplus, 0);
}

void fb_growing_age(fb_depot *depot) {
    fb_growth *growth = fb_get(depot->growth);
    size_t unused = 0;
    for (size_t i = 0; i <= fb_get(depot->stripe_mask); i++) {
        fb_stripe *stripe = fb_depot_stripe(depot, i);
        uint32_t top = fb_tagged_index(fb_top_read(&stripe->full));
        size_t depth = top != 0 ? fb_get(fb_slab_node(depot, top)->depth) : 0;
        unused += fb_min(fb_get(stripe->low), depth);
        fb_set(stripe->low, depth);
    }
    fb_set(growth->surplus, unused);
    fb_set(growth->keep, fb_excess(fb_get(growth->keep), unused));
}

void fb_growing_forget(fb_growth *growth) {
    fb_set(growth->surplus, fb_get(growth->created));
    fb_set(growth->keep, 0);
    fb_set(growth->credit, 0);
}

void fb_growing_release(fb_depot *depot, size_t budget) {
    fb_growth *growth = fb_get(depot->growth);
    const fb_array *nodes = fb_get(growth->nodes);
    size_t surplus = fb_get(growth->surplus);
    for (size_t i = 0; FB_HOSTED && i <= fb_get(depot->stripe_mask); i++) {
        fb_stripe *stripe = fb_depot_stripe(depot, i);
        uint32_t number;
        fb_node *node;
        while (surplus > 0 && budget > 0 && (node = pop(nodes, stripe, &number)) != NULL) {
            fb_chain chain = chain_of(node);
            budget -= budget > 1;
            surplus = fb_excess(surplus, fb_slab_return(depot, &chain, &budget, false, 0));
            put_back(nodes, stripe, number, node, chain);
        }
    }
    fb_set(growth->surplus, budget > 0 ? 0 : fb_min(surplus, fb_get(growth->surplus)));
}

/* ---- Widening ---- */

/* A magazine that changes cores costs a few dozen cache misses whatever its size. But every thread
 * may hold two of every class, so classes widen out of one budget, first come first served. */
#define WIDEST_BYTES (128 * FB_KIB)
#define WIDEST_BLOCKS 2048

void fb_growing_widen(fb_depot *depot) {
    fb_growth *growth = fb_get(depot->growth);
    fb_supply *supply = fb_get(growth->supply);
    size_t widened = fb_load(&growth->widened, relaxed);
    size_t blocks = fb_get(depot->limit) << widened;
    size_t bytes = blocks * fb_get(depot->layout.stride);
    if (!fb_heap_is_mapped(fb_get(supply->heap)) || blocks > WIDEST_BLOCKS / 2 ||
        bytes > WIDEST_BYTES / 2) {
        return;
    }
    size_t cost = fb_get(growth->is_class) ? bytes : 0;
    if (fb_get(supply->widening) + cost > FB_WIDENING) {
        return;
    }
    if (fb_rmw(add, &supply->widening, cost, relaxed) + cost > FB_WIDENING ||
        !fb_cas(&growth->widened, &widened, widened + 1, relaxed)) {
        fb_rmw(sub, &supply->widening, cost, relaxed);
    }
}
