/*
 * An xalloc with no OS. A handle is always a descriptor, and its `memory` is
 *
 *   [fb_lean_xalloc][classes]   and with extra bytes   [one class for large blocks][fb_lean_extra]
 *
 * The header of a block that is out names its class (see depot/cell.h), plus a number in the low
 * bits: 0 for a plain block; log2 of the alignment, both for a block inside another and for the one
 * around it; and FB_LEAN_FREED where an inner block was.
 */
#ifndef FB_LEAN_CLASSES_H
#define FB_LEAN_CLASSES_H

#include "lean/list.h"
#include "lean/stack.h"

#define FB_LEAN_FREED (FB_LINE - 1)
#define FB_LEAN_LARGE SIZE_MAX /* the size of the class for large blocks */

/* Of the cells' numbers: a power of two, so that no call divides. */
#define FB_LEAN_UNIT ((size_t)4)

/* FB_BOUNDED_ONLY keeps fb_xalloc_create from linking the code for extra bytes. */
#ifdef FB_BOUNDED_ONLY
#define FB_LEAN_MAY_GROW false
#else
#define FB_LEAN_MAY_GROW true
#endif

typedef struct fb_lean_class {
    _Alignas(FB_LINE) fb_lean_stack stack;
    _Atomic size_t size, stride, count;
    _Atomic(char *) cells; /* NULL: it grows */
    _Atomic(struct fb_lean_class *) self;
    _Atomic(fb_xalloc *) handle;
} fb_lean_class;

typedef struct fb_lean_xalloc {
    _Atomic fb_count failures; /* of sizes that have no class */
    _Atomic size_t slot;       /* see fb_lean_publish */
    _Atomic size_t limit;
    _Atomic(fb_lean_class *) end;
    fb_lean_class classes[]; /* in order of size */
} fb_lean_xalloc;

/* The region's metadata follows it. */
typedef struct fb_lean_extra {
    fb_account account; /* of the blocks that are cut from the region */
    _Atomic(fb_region *) region;
    _Atomic bool rounds; /* see fb_default_size */
    fb_cuts cuts[];      /* one for each class */
} fb_lean_extra;

/* The common calls reach growth.c through a descriptor's pointer to these. So firmware whose
 * xallocs have no extra bytes links no region. */
struct fb_growth_calls_ {
    void (*open)(const fb_xalloc *handle);

    /* A cell, or 0; and the return of a block. Only the class for large blocks reads `size`. */
    fb_link (*take)(fb_lean_class *from, size_t size);
    void (*give)(fb_lean_class *from, char *outer);

    /* Gives the bytes that a block holds, once a large one has been made to fit `size` where it
     * lies, if it can. A size of 0 changes nothing. */
    size_t (*resize)(fb_lean_class *from, char *outer, size_t size);

    /* How far an address lies past the start of a run. */
    size_t (*offset)(const fb_lean_class *from, const char *address);

    /* What is wrong with a pointer that is not out; or FB_OK if it lies outside the region. */
    fb_status (*judge)(const fb_xalloc *handle, const char *block);
};

FB_INLINE const fb_xalloc_config *fb_lean_config(const fb_xalloc *handle) {
    return &((const fb_static_xalloc_ *)handle)->config;
}

/* Or NULL. */
FB_INLINE const struct fb_growth_calls_ *fb_lean_growth(const fb_xalloc *handle) {
    return FB_LEAN_MAY_GROW ? ((const fb_static_xalloc_ *)handle)->growth : NULL;
}

FB_INLINE bool fb_lean_grows(const fb_lean_class *one) {
    return FB_LEAN_MAY_GROW && fb_get(one->cells) == NULL;
}

/* These are for one that is set up; and the second for one with extra bytes. */
FB_INLINE fb_lean_xalloc *fb_lean_state(const fb_xalloc *handle) {
    return fb_lean_config(handle)->memory;
}

FB_INLINE fb_lean_extra *fb_lean_extra_of(const fb_xalloc *handle) {
    return (fb_lean_extra *)fb_get(fb_lean_state(handle)->end);
}

/* Or NULL. */
FB_INLINE fb_region *fb_lean_region(const fb_xalloc *handle) {
    return fb_lean_growth(handle) != NULL ? fb_get(fb_lean_extra_of(handle)->region) : NULL;
}

/* For a class that grows. */
FB_INLINE fb_cuts *fb_lean_cuts(const fb_lean_class *one) {
    const fb_xalloc *handle = fb_get(one->handle);
    return &fb_lean_extra_of(handle)->cuts[one - fb_lean_state(handle)->classes];
}

FB_INLINE void fb_lean_measure_class(const fb_lean_class *one, fb_stats *row) {
    fb_lean_measure(&one->stack, fb_lean_grows(one) ? fb_lean_cuts(one) : NULL, row);
}

FB_INLINE fb_lean_xalloc *fb_lean_if_open(const fb_xalloc *handle) {
    return fb_load((_Atomic(void *) *)handle, acquire); /* pairs with fb_lean_publish */
}

/* ---- growth.c ---- */

/* For a growing class, and blocks of that size. */
fb_cutter fb_lean_cutter(fb_lean_class *one, size_t size);

/* Gives the region what the classes list. */
void fb_lean_gather(const fb_xalloc *handle);

/* ---- classes.c ---- */

/* Sets it up if need be. NULL if it cannot be. */
fb_lean_xalloc *fb_lean_open(const fb_xalloc *handle);

/* No word from a header is followed unless it is below this, which is past every class. */
FB_INTERNAL _Atomic size_t fb_lean_limit;

/* What fb_set_default has named. */
FB_INTERNAL _Atomic(fb_xalloc *) fb_lean_default;

/* The bounded class in whose blocks or headers an address lies, or NULL. */
fb_lean_class *fb_lean_class_at(const fb_xalloc *handle, const void *address);

#endif
