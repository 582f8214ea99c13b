#include "depot/growing.h"

/* A magazine's load is [what its shelf was charged for it][its blocks]. */
#define ONE_CHARGE ((uintptr_t)1 << 16)

FB_INLINE fb_shelf *shelf_of(const fb_depot *depot, size_t home) {
    return fb_get(fb_get(depot->growth)->shelves) + (home & fb_get(depot->stripe_mask));
}

/* False if the stack would then hold more than `room` blocks. */
FB_INLINE bool push(const fb_array *nodes, fb_stripe *stripe, uint32_t number, fb_chain chain,
                    size_t charge, size_t room) {
    fb_node *node = fb_node_at(nodes, number);
    fb_set(node->item, (char *)chain.head);
    fb_set(node->load, charge * ONE_CHARGE + chain.count);
    fb_sanitizer_send(node);
    fb_tagged seen;
    do {
        seen = fb_top_read(&stripe->full);
        uint32_t below = fb_tagged_index(seen);
        uint32_t depth = (below != 0 ? fb_get(fb_node_at(nodes, below)->depth) : 0) + chain.count;
        if (FB_UNLIKELY(depth > room)) {
            return false;
        }
        fb_store(&node->next, below, relaxed);
        fb_set(node->depth, depth);
    } while (!fb_top_push(&stripe->full, seen, number));
    return true;
}

/* A magazine that is off its stack, and still has its node. */
typedef struct popped {
    fb_chain chain;
    uint32_t number;
    fb_node *node;
    size_t charge;
} popped;

FB_INLINE bool pop(const fb_array *nodes, fb_stripe *stripe, popped *it) {
    it->node = fb_node_pop(nodes, &stripe->full, &it->number);
    if (it->node != NULL) {
        fb_sanitizer_receive(it->node);
        uintptr_t load = fb_get(it->node->load);
        it->chain = (fb_chain){(fb_link)fb_get(it->node->item), (uint32_t)(load % ONE_CHARGE), 0};
        it->charge = load / ONE_CHARGE;
    }
    return it->node != NULL;
}

/* The node goes to the shelf that it came from, whose threads will want it next. */
FB_INLINE void vacate(fb_shelf *shelf, const popped *it) {
    if (it->charge != 0) {
        fb_rmw(sub, &shelf->charged, it->charge, relaxed);
    }
    fb_node_push(&shelf->empty, it->number, it->node);
}

static FB_NOINLINE void stop_draining(fb_growth *growth, fb_stripe *stripe, size_t wanted) {
    fb_set(stripe->draining, false);
    if (fb_growth_is_large(growth)) {
        fb_set(growth->room, fb_min(fb_get(growth->room) + wanted, FB_MOST_LARGE_STORED));
    }
}

/* Takes a magazine's first blocks, and puts the rest back. */
static FB_NOINLINE fb_chain split(const fb_array *nodes, fb_stripe *stripe, popped it,
                                  uint32_t count) {
    char *last = (char *)it.chain.head;
    for (uint32_t i = 1; i < count; i++) {
        last = (char *)fb_cell_next(last);
    }
    fb_chain rest = {fb_cell_next(last), it.chain.count - count, 0};
    fb_cell_link(last, 0);
    push(nodes, stripe, it.number, rest, it.charge, SIZE_MAX);
    return (fb_chain){it.chain.head, count, 0};
}

fb_chain fb_growing_take(fb_depot *depot, size_t home, size_t most) {
    fb_growth *growth = fb_get(depot->growth);
    const fb_array *nodes = fb_get(growth->nodes);
    for (size_t end = home + fb_get(depot->stripe_mask) + 1; FB_HOSTED && home != end; home++) {
        fb_stripe *stripe = fb_depot_stripe(depot, home);
        popped it;
        if (FB_UNLIKELY(fb_get(stripe->draining))) {
            stop_draining(growth, stripe, most);
        }
        if (pop(nodes, stripe, &it)) {
            if (FB_UNLIKELY(it.chain.count > most)) {
                return split(nodes, stripe, it, (uint32_t)fb_min(most, FB_MOST_SPLIT));
            }
            vacate(shelf_of(depot, home), &it);
            return it.chain;
        }
    }
    return FB_NO_CHAIN;
}

/* What a class has reserved or earned is not charged. Threads that share a shelf may each pass its
 * room by one magazine. */
bool fb_growing_store(fb_depot *depot, size_t home, fb_chain chain) {
    fb_growth *growth = fb_get(depot->growth);
    fb_array *nodes = fb_get(growth->nodes);
    fb_shelf *shelf = shelf_of(depot, home);
    size_t reserved = fb_growth_is_mapped(growth) ? fb_get(growth->reserved) : 0;
    size_t charge = 0;
    if (reserved == 0 && !fb_growth_is_large(growth)) {
        charge = fb_max(chain.count * fb_get(depot->layout.stride), FB_LEAST_CHARGE) / FB_KIB;
    }
    uint32_t number;
    if (FB_LIKELY(charge == 0 || fb_get(shelf->charged) + charge <= fb_get(growth->shelf_room)) &&
        (fb_node_pop(nodes, &shelf->empty, &number) != NULL ||
         (number = fb_node_take(nodes)) != 0)) {
        if (charge != 0) {
            fb_rmw(add, &shelf->charged, charge, relaxed);
        }
        if (push(nodes, fb_depot_stripe(depot, home), number, chain, charge,
                 fb_get(growth->room) + reserved)) {
            return true;
        }
        vacate(shelf, &(popped){chain, number, fb_node_at(nodes, number), charge});
    }
    fb_growing_start_draining(depot, home);
    return false;
}

size_t fb_growing_drain(fb_depot *depot, size_t home, size_t *budget, bool purge) {
    const fb_array *nodes = fb_get(fb_get(depot->growth)->nodes);
    fb_stripe *stripe = fb_depot_stripe(depot, home);
    size_t freed = 0;
    for (popped it; FB_HOSTED && *budget > FB_STALE_COST && pop(nodes, stripe, &it);) {
        *budget -= FB_STALE_COST;
        freed += fb_slab_return(depot, home, &it.chain, budget, purge);
        if (it.chain.count == 0) {
            vacate(shelf_of(depot, home), &it);
        } else {
            push(nodes, stripe, it.number, it.chain, it.charge, SIZE_MAX);
        }
    }
    return freed;
}

fb_link fb_growing_take_one(fb_depot *depot, size_t home, size_t *budget) {
    fb_link cell = fb_growing_take(depot, home, 1).head;
    if (cell != 0) {
        return cell;
    }
    fb_batch batch = fb_slab_refill(depot, home, 1, budget);
    uintptr_t step = fb_cell_step(&depot->layout, fb_uses_headers(&depot->layout));
    return batch.count != 0 ? (fb_link)batch.first + fb_lowest_bit(batch.bits) * step : 0;
}

void fb_growing_give_one(fb_depot *depot, size_t home, fb_link cell, size_t *budget) {
    fb_chain chain = {cell, 1, 0};
    fb_cell_link((char *)cell, 0);
    if (!FB_HOSTED || fb_get(depot->limit) == 0 || fb_growing_drains(depot, home) ||
        !fb_growing_store(depot, home, chain)) {
        fb_slab_return(depot, home, &chain, budget, true);
        fb_growing_drain(depot, home, budget, true);
    }
}

/* The budget is enough for all the blocks there are, and keeps busy threads from holding us. */
void fb_growing_flush(fb_depot *depot, bool forgets) {
    fb_growth *growth = fb_get(depot->growth);
    size_t each = 1 + FB_WORD_COST + FB_SLAB_COST + 2 * FB_RELEASE_COST + FB_STALE_COST;
    size_t budget = fb_product(fb_get(growth->out) + 1, each);
    for (size_t home = 0; home <= fb_get(depot->stripe_mask); home++) {
        fb_growing_drain(depot, home, &budget, false);
    }
    if (forgets && fb_growth_is_large(growth)) {
        fb_set(growth->room, 0);
    }
}

void fb_growing_close(fb_depot *depot, bool lives_on) {
    const fb_array *nodes = fb_get(fb_get(depot->growth)->nodes);
    for (size_t home = 0; home <= fb_get(depot->stripe_mask); home++) {
        for (popped it; pop(nodes, fb_depot_stripe(depot, home), &it);) {
            vacate(shelf_of(depot, home), &it);
        }
    }
    fb_slab_close(depot, lives_on);
}
