#include "depot/node.h"

#define FIRST_NODES 511 /* so that a small program maps none */

fb_array fb_nodes;
fb_shelf fb_shelves[FB_MOST_STRIPES];
static fb_node first_nodes[FIRST_NODES];

/* Enough for all its memory to lie in the smallest magazines that count in full. */
void fb_nodes_provide(const fb_heap *heap) {
    fb_array_open(&fb_nodes, sizeof(fb_node), first_nodes, FIRST_NODES);
    fb_array_provide(&fb_nodes, sizeof(fb_node),
                     fb_array_used(&fb_nodes) + fb_get(heap->mapped) / FB_LEAST_CHARGE + 1);
}

void fb_nodes_gather(void) {
    for (size_t home = 0; home < FB_MOST_STRIPES; home++) {
        uint32_t number;
        for (size_t most = fb_array_used(&fb_nodes);
             most > 0 && fb_node_pop(&fb_shelves[home].empty, &number); most--) {
            fb_node_give(number);
        }
    }
}

bool fb_nodes_prefault(size_t count) {
    size_t number = fb_array_used(&fb_nodes) + 1;
    size_t end = fb_min(fb_sum(number, count), fb_load(&fb_nodes.room, acquire) + 1);
    for (size_t stop; number < end; number = stop) {
        stop = fb_min(end, (size_t)2 << fb_highest_bit(number));
        if (!fb_os_prefault(fb_node_at(number), (stop - number) * sizeof(fb_node))) {
            return false;
        }
    }
    return true;
}

uint32_t fb_node_take(void) {
    return fb_array_take(&fb_nodes, sizeof(fb_node));
}

void fb_node_give(uint32_t number) {
    fb_store(&fb_node_at(number)->state, 0, relaxed);
    fb_array_put(&fb_nodes, sizeof(fb_node), number);
}
