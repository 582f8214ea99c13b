#include "depot/node.h"

#define FIRST_NODES 511     /* so that a small program maps none */
#define FEWEST_FOR_SLABS 64 /* see shape.c */

fb_array fb_mapped_nodes;
static fb_node first_nodes[FB_HOSTED ? FIRST_NODES : 1];

/* Metadata is scarce in a caller's buffer. Magazines that find no node go back to their slabs. */
static size_t most_magazines(size_t heap_size) {
    return FB_HOSTED ? fb_min(heap_size / (16 * FB_KIB), 32 + heap_size / (64 * FB_KIB)) : 0;
}

static size_t most_slabs(size_t heap_size) {
    return fb_clamp(heap_size / 128, 1, fb_max(FEWEST_FOR_SLABS, heap_size / (32 * FB_KIB)));
}

size_t fb_nodes_size(size_t heap_size) {
    return (fb_min(most_slabs(heap_size) + most_magazines(heap_size), INT32_MAX) + 1) *
           sizeof(fb_node);
}

void fb_nodes_open(fb_supply *supply, char *memory, size_t size) {
    char *start = fb_align(memory, _Alignof(fb_node));
    fb_array_open(&supply->nodes, sizeof(fb_node), start,
                  fb_excess(size, (size_t)(start - memory)) / sizeof(fb_node));
}

void fb_nodes_provide(const fb_heap *heap) {
    if (fb_heap_is_mapped(heap)) {
        fb_array_open(&fb_mapped_nodes, sizeof(fb_node), first_nodes, FIRST_NODES);
        fb_array_provide(&fb_mapped_nodes, sizeof(fb_node),
                         fb_array_used(&fb_mapped_nodes) + fb_get(heap->mapped) / FB_BYTES_A_NODE +
                             1);
    }
}

bool fb_nodes_prefault(size_t count) {
    size_t number = fb_array_used(&fb_mapped_nodes) + 1;
    size_t end = fb_min(fb_sum(number, count), fb_load(&fb_mapped_nodes.room, acquire) + 1);
    for (size_t stop; FB_HOSTED && number < end; number = stop) {
        stop = fb_min(end, (size_t)2 << fb_highest_bit(number));
        if (!fb_os_prefault(fb_node_at(&fb_mapped_nodes, number),
                            (stop - number) * sizeof(fb_node))) {
            return false;
        }
    }
    return true;
}

FB_INLINE bool keeps_nodes(const fb_growth *growth) {
    return FB_HOSTED && fb_get(growth->nodes) == &fb_mapped_nodes;
}

/* Magazines get only the nodes that slabs will not need, first come first served. */
static bool may_take_for_magazine(fb_supply *supply) {
    size_t size = fb_get(fb_get(supply->heap)->fixed);
    size_t most = fb_excess(fb_get(supply->nodes.room), most_slabs(size));
    size_t taken = fb_get(supply->magazines);
    return taken < most && fb_cas(&supply->magazines, &taken, taken + 1, relaxed);
}

fb_node *fb_node_find(fb_depot *depot, size_t home, bool for_slab, uint32_t *number) {
    fb_growth *growth = fb_get(depot->growth);
    fb_array *nodes = fb_get(growth->nodes);
    bool keeps = keeps_nodes(growth);
    for (size_t i = 0; FB_HOSTED && (keeps || !for_slab) && i <= fb_get(depot->stripe_mask); i++) {
        fb_node *node = fb_node_pop(nodes, &fb_depot_stripe(depot, home + i)->empty, number);
        if (node != NULL) {
            return node;
        }
    }
    if (!keeps && !for_slab && !may_take_for_magazine(fb_get(growth->supply))) {
        return NULL;
    }
    *number = fb_array_take(nodes, sizeof(fb_node));
    fb_node *node = *number != 0 ? fb_node_at(nodes, *number) : NULL;
    if (keeps && node != NULL) {
        uint32_t last = fb_get(growth->last_taken);
        do { /* Pairs with the acquire in fb_node_after, for this node and all before it. */
            fb_set(node->sibling, last);
        } while (!fb_cas(&growth->last_taken, &last, *number, acq_rel));
    }
    return node;
}

void fb_node_recycle(fb_depot *depot, uint32_t number) {
    fb_growth *growth = fb_get(depot->growth);
    fb_array *nodes = fb_get(growth->nodes);
    fb_node *node = fb_node_at(nodes, number);
    fb_store(&node->state, 0, relaxed);
    fb_node_push(keeps_nodes(growth) ? &fb_depot_stripe(depot, number)->empty : &nodes->vacant,
                 number, node);
}

uint32_t fb_node_after(const fb_growth *growth, uint32_t number) {
    const fb_array *nodes = fb_get(growth->nodes);
    if (!keeps_nodes(growth)) {
        return number == 0 ? (uint32_t)fb_array_used(nodes) : number - 1;
    }
    return number == 0 ? fb_load(&growth->last_taken, acquire)
                       : fb_get(fb_node_at(nodes, number)->sibling);
}

void fb_nodes_close(fb_growth *growth) {
    for (uint32_t number = fb_node_after(growth, 0), next; number != 0; number = next) {
        next = fb_node_after(growth, number);
        fb_store(&fb_node_at(&fb_mapped_nodes, number)->state, 0, relaxed);
        fb_array_put(&fb_mapped_nodes, sizeof(fb_node), number);
    }
}
