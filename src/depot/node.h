/*
 * The nodes of a growing depot's stacks. A pop reads a node before it owns it, so nodes never go to
 * users, and are never unmapped. All heaps that draw on the OS share one array of them, and a depot
 * keeps those that it has taken until it ends. A heap in a caller's buffer has a few of its own,
 * which pass between its depots.
 */
#ifndef FB_DEPOT_NODE_H
#define FB_DEPOT_NODE_H

#include "depot/depot.h"
#include "heap/heap.h"
#include "port/array.h"

/* A heap that draws on the OS has a node for this much of it: about the smallest full magazine. */
#define FB_BYTES_A_NODE (8 * FB_KIB)

typedef struct fb_node {
    _Atomic uint32_t next;
    _Atomic uint32_t sibling; /* the node that its depot took before it */
    uint32_t count;           /* a magazine's blocks */
    _Atomic uint32_t depth;   /* those, and all the blocks below it on the stack */
    _Atomic fb_count state;   /* a slab's: see slab.h. Otherwise 0. */
    _Atomic(char *) item;     /* a magazine's first cell, or a slab's start */
} fb_node;

_Static_assert(offsetof(fb_node, next) == 0, "an fb_array links its items by their first words");

/* What the growing depots of one heap share. */
typedef struct fb_supply {
    _Atomic(fb_heap *) heap;
    _Atomic size_t widening; /* bytes by which its classes' magazines have widened */

    /* In a caller's buffer: */
    _Atomic size_t magazines; /* how many nodes have gone to stand for magazines */
    fb_array nodes;
} fb_supply;

FB_INTERNAL fb_array fb_mapped_nodes;

/* What a growing depot has beyond a bounded one. Counts are in blocks. */
typedef struct fb_growth {
    _Atomic(fb_array *) nodes;
    _Atomic size_t widened;    /* how often the depot's limit has been doubled */
    _Atomic size_t base, keep; /* a stack holds no more than their sum: see growing.c */
    _Atomic(fb_supply *) supply;
    _Atomic size_t slab_size, slab_alignment;
    _Atomic uint32_t last_taken; /* of its nodes */
    _Atomic bool dense, bits_apart;
    _Atomic bool is_class; /* its magazines widen out of the supply's budget */
    _Atomic bool large;    /* each block is a slab, whose pages a free may give to the OS */

    _Alignas(FB_LINE) fb_top partial; /* slabs that have, or lately had, free blocks */
    fb_top reserved;                  /* the same for those that are pinned */
    _Atomic size_t created;           /* in all slabs */
    _Atomic size_t out;               /* not free in their slab */
    _Atomic size_t peak;              /* of `out` */
    _Atomic size_t credit;            /* handed down to the slabs, and not taken again since */
    _Atomic size_t surplus;           /* stacked, and to be handed down for lying unused */
    _Atomic uint32_t readers;         /* that hold its slabs just now */
    _Atomic bool draining;            /* a stack has overflowed since the last refill */
} fb_growth;

FB_INLINE fb_heap *fb_growth_heap(const fb_growth *growth) {
    return fb_get(fb_get(growth->supply)->heap);
}

FB_INLINE fb_node *fb_node_at(const fb_array *nodes, size_t number) {
    return fb_array_at(nodes, sizeof(fb_node), number);
}

FB_INLINE void fb_node_push(fb_top *top, uint32_t number, fb_node *node) {
    fb_top_push_item(top, number, &node->next);
}

/* NULL if the stack is empty. */
FB_INLINE fb_node *fb_node_pop(const fb_array *nodes, fb_top *top, uint32_t *number) {
    return fb_array_pop(nodes, sizeof(fb_node), top, number);
}

/* The bytes of nodes that a heap in a caller's buffer should have; and their set-up in zeroed
 * memory, which may be less. Several threads may make the same call. */
size_t fb_nodes_size(size_t heap_size);
void fb_nodes_open(fb_supply *supply, char *memory, size_t size);

/* Maps the nodes that a heap's arenas would need if they were all in magazines, so that a free need
 * not. It touches none of them. */
void fb_nodes_provide(const fb_heap *heap);

/* Makes the next `count` unused ones resident. */
bool fb_nodes_prefault(size_t count);

/* A node that stands for nothing, or NULL. It never asks the OS. */
fb_node *fb_node_find(fb_depot *depot, size_t home, bool for_slab, uint32_t *number);

/* Takes back a slab's node that is on no stack. */
void fb_node_recycle(fb_depot *depot, uint32_t number);

/* Goes through all the nodes that may be the depot's, from 0 until it gives 0. */
uint32_t fb_node_after(const fb_growth *growth, uint32_t number);

/* Gives up the nodes of a depot that draws on the OS. No call may be under way. */
void fb_nodes_close(fb_growth *growth);

#endif
