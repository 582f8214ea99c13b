/*
 * The nodes of a growing depot's stacks. A pop reads a node before it owns it, so nodes never go to
 * users, and are never unmapped. All depots share one array of them. A node that stands for
 * nothing, and lies on no shelf, may go to any depot.
 */
#ifndef FB_DEPOT_NODE_H
#define FB_DEPOT_NODE_H

#include "depot/depot.h"
#include "heap/heap.h"
#include "port/array.h"
#include "survey/survey.h"

typedef struct fb_node {
    _Atomic uint32_t next;
    union {
        _Atomic uint32_t depth; /* a magazine's blocks, and all those below it on the stack */
        _Atomic uint32_t rover; /* the word of a slab's bits where a refill looks first */
    };
    union {
        _Atomic uintptr_t load; /* a magazine's: see growing.c */
        _Atomic uintptr_t bits; /* where a slab's are */
    };
    _Atomic fb_count state; /* a slab's: see slab.h. Otherwise 0. */
    _Atomic(char *) item;   /* a magazine's first cell, or a slab's start */
} fb_node;

_Static_assert(offsetof(fb_node, next) == 0, "an fb_array links its items by their first words");

/* What the stripes of one number share, in all depots. */
typedef struct fb_shelf {
    _Alignas(FB_LINE) fb_top empty; /* nodes for their magazines */
    _Atomic size_t charged;         /* what those that they store count as, in KiB */
} fb_shelf;

FB_INTERNAL fb_array fb_nodes;
FB_INTERNAL fb_shelf fb_shelves[FB_MOST_STRIPES];

/* What a growing depot has beyond a bounded one. Counts are in blocks. */
typedef struct fb_growth {
    _Atomic size_t room;     /* on a stripe */
    _Atomic size_t reserved; /* by fb_reserve: each stripe has room for these too */
    _Atomic(fb_heap *) heap;
    _Atomic size_t slab_alignment;
    _Atomic uintptr_t label_mask; /* from a cell to where its slab's label is */
    _Atomic uint32_t shelf_room;  /* in KiB */
    _Atomic uint32_t slack;       /* how far into its run a slab may start */
    _Atomic bool large;           /* its blocks are too large for the heap's one size of slab */
    _Atomic signed char hint;     /* see hint.h */

    _Alignas(FB_LINE) fb_top pinned; /* reserved slabs that have, or lately had, free blocks */
    _Atomic size_t created;          /* in all slabs */
    _Atomic size_t out;              /* not free in their slab */
    _Atomic size_t peak;             /* of `out` */
    _Atomic size_t below, highest;   /* its slabs' nodes were all numbered from ~below to highest */
    _Atomic size_t slab_size;
    _Atomic uint32_t readers; /* that hold its slabs just now */
} fb_growth;

/* While a plan is recorded, a user's pools and classes keep no magazines, so their peaks are exact.
 */
FB_INLINE bool fb_growth_keeps_nothing(const fb_growth *growth) {
    return fb_surveys(FB_SURVEY_NAMED) && fb_get(growth->hint) == 0;
}

/* Otherwise its slabs are aligned to their size, which is FB_SLAB_SIZE unless room is short. */
FB_INLINE bool fb_growth_is_large(const fb_growth *growth) {
    return fb_get(growth->large);
}

FB_INLINE bool fb_growth_is_standard(const fb_growth *growth) {
    return !fb_growth_is_large(growth) && fb_get(growth->slab_alignment) == FB_SLAB_SIZE;
}

FB_INLINE fb_node *fb_node_at(size_t number) {
    return fb_array_at(&fb_nodes, sizeof(fb_node), number);
}

FB_INLINE void fb_node_push(fb_top *top, uint32_t number, fb_node *node) {
    fb_top_push_item(top, number, &node->next);
}

/* NULL if the stack is empty. */
FB_INLINE fb_node *fb_node_pop(fb_top *top, uint32_t *number) {
    return fb_array_pop(&fb_nodes, sizeof(fb_node), top, number);
}

/* A node that stands for nothing, or 0. It never asks the OS. */
uint32_t fb_node_take(void);

/* Takes back one that is on no stack. */
void fb_node_give(uint32_t number);

/* Maps the nodes that a heap's frees may need, so that they need not. It touches none of them. */
void fb_nodes_provide(const fb_heap *heap);

/* Lets any depot have the nodes that the shelves are not using. */
void fb_nodes_gather(void);

/* Makes the next `count` unused ones resident. */
bool fb_nodes_prefault(size_t count);

#endif
