#include "depot/node.h"

#define FIRST_NODES 511     /* so that a small program maps none */
#define FEWEST_FOR_SLABS 64 /* see shape.c */

fb_array fb_mapped_nodes;
fb_shelf fb_mapped_shelves[FB_MOST_STRIPES];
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

size_t fb_nodes_spare(const fb_supply *supply) {
    return fb_excess(fb_get(supply->nodes.room), most_slabs(fb_get(fb_get(supply->heap)->fixed)));
}

/* Enough for all its memory to lie in the smallest magazines that count in full. */
void fb_nodes_provide(const fb_heap *heap) {
    fb_array_open(&fb_mapped_nodes, sizeof(fb_node), first_nodes, FIRST_NODES);
    fb_array_provide(&fb_mapped_nodes, sizeof(fb_node),
                     fb_array_used(&fb_mapped_nodes) + fb_get(heap->mapped) / FB_LEAST_CHARGE + 1);
}

void fb_nodes_gather(void) {
    for (size_t home = 0; home < FB_MOST_STRIPES; home++) {
        uint32_t number;
        for (size_t most = fb_array_used(&fb_mapped_nodes);
             most > 0 && fb_node_pop(&fb_mapped_nodes, &fb_mapped_shelves[home].empty, &number);
             most--) {
            fb_node_give(&fb_mapped_nodes, number);
        }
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

uint32_t fb_node_take(fb_array *nodes) {
    return fb_array_take(nodes, sizeof(fb_node));
}

void fb_node_give(fb_array *nodes, uint32_t number) {
    fb_store(&fb_node_at(nodes, number)->state, 0, relaxed);
    fb_array_put(nodes, sizeof(fb_node), number);
}
