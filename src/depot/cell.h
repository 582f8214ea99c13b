/*
 * Blocks and their cells. Every block has one word, its cell, that is never the user's. While the
 * block is free the cell links it to the next; while it is out the cell says so, and that is how a
 * second free is caught.
 *
 * In a size class the cell is the 8-byte header before the block:
 *
 *     [cell|block.......][cell|block.......]      free: the next cell's address, or 0
 *           ^ aligned                             out:  its pool + its own address + a constant
 *
 * In a pool the cells are a table apart from the blocks, and are like headers that name no pool. In
 * a slab they run backwards from the first block, so that a pool with few blocks out touches one
 * page. A bounded pool's start as zeroes, so a short constant will do for their marks.
 *
 *     slab     ...[cell 1][cell 0] [block 0][block 1]...
 *     bounded  [cell 0][cell 1]... [block 0][block 1]...
 *
 * On a bounded depot's stacks a free cell may hold a number and a note: see stack.h. A pool
 * with no magazines gets by with half a cell: see plain.h.
 *
 * Cells are atomic because a bounded pool's pop reads them before it owns them. No order is
 * needed: a chain changes hands only through a stack, a request or a slab's bitmap.
 */
#ifndef FB_DEPOT_CELL_H
#define FB_DEPOT_CELL_H

#include "config/config.h"
#include "port/atomic.h"

#include <fbmt/inline.h>

typedef _Atomic uintptr_t fb_header_word;

/* Makes a mark unlike any address, small number or text. */
#define FB_MARK_KEY ((uintptr_t)(sizeof(void *) > 4 ? 0xFB5A3C96E1D2B400U : 0xFB5A3C00U))

/* Names a block: its cell's address. 0 is none. */
typedef uintptr_t fb_link;

/* Free blocks, linked through their cells. The last one's link is 0. */
typedef struct fb_chain {
    fb_link head;
    uint32_t count;
    uint32_t tail; /* the last block's number. Only a bounded depot reads it. */
} fb_chain;

#define FB_NO_CHAIN ((fb_chain){0, 0, 0})

/* Where the blocks of a slab lie, as offsets from its start, their origin. A bounded pool is like
 * one slab with origin 0. */
typedef struct fb_layout {
    _Atomic uintptr_t origin_mask; /* a growing pool's: from an address to its origin. Else 0. */
    _Atomic uintptr_t blocks, cells;
    _Atomic size_t stride, count;
    _Atomic uintptr_t inverse; /* of the stride's odd part, modulo the word size */
    _Atomic size_t twos;       /* and how many factors of two it has */
    _Atomic uintptr_t mark;    /* for headers: the pool + FB_MARK_KEY. Otherwise 0. */
} fb_layout;

FB_INLINE bool fb_uses_headers(const fb_layout *layout) {
    return fb_get(layout->mark) != 0;
}

/* Modulo the word size. The first guess is right in 3 bits, and each step of Newton's method
 * doubles that. */
FB_INLINE uintptr_t fb_odd_inverse(uintptr_t odd) {
    uintptr_t inverse = odd;
    while (inverse * odd != 1) {
        inverse *= 2 - inverse * odd;
    }
    return inverse;
}

/* Multiplying by the inverse and rotating permutes the words, and sends the multiples of the stride
 * to their quotients. So every other word gives a quotient that is too large. */
FB_INLINE size_t fb_exact_quotient(uintptr_t offset, uintptr_t inverse, size_t twos) {
    uintptr_t product = offset * inverse;
    return product >> twos | product << (-twos & (FB_WORD_BITS - 1));
}

/* Below `count` exactly when a block starts at that offset. */
FB_INLINE size_t fb_block_index(const fb_layout *layout, uintptr_t offset) {
    return fb_exact_quotient(offset - fb_get(layout->blocks), fb_get(layout->inverse),
                             fb_get(layout->twos));
}

/* The same for a header, or a cell of a slab. */
FB_INLINE size_t fb_cell_index(const fb_layout *layout, uintptr_t offset, bool headers) {
    return headers ? fb_block_index(layout, offset + FB_HEADER)
                   : (fb_get(layout->cells) - offset) / FB_HEADER;
}

/* From one such cell to the next, modulo the word size. */
FB_INLINE uintptr_t fb_cell_step(const fb_layout *layout, bool headers) {
    return headers ? fb_get(layout->stride) : -(uintptr_t)FB_HEADER;
}

FB_INLINE char *fb_cell_at(const fb_layout *layout, uintptr_t origin, size_t index, bool headers) {
    return (char *)(origin + fb_get(layout->cells) + index * fb_cell_step(layout, headers));
}

/* What a cell is marked with while its block is out. */
FB_INLINE uintptr_t fb_cell_mark(const fb_layout *layout) {
    uintptr_t mark = fb_get(layout->mark);
    return mark != 0 ? mark : fb_get(layout->origin_mask) != 0 ? FB_MARK_KEY : FB_OUT_;
}

FB_INLINE fb_link fb_cell_next(const char *cell) {
    return fb_load((fb_header_word *)cell, relaxed);
}

FB_INLINE void fb_cell_link(char *cell, fb_link next) {
    fb_store((fb_header_word *)cell, next, relaxed);
}

/* Too many words would pass for a 32-bit mark, so there the header's other half seals it. */
FB_INLINE void fb_header_set_mark(char *cell, uintptr_t mark) {
    fb_store((fb_header_word *)cell, mark + (uintptr_t)cell, relaxed);
    if (sizeof(fb_header_word) < FB_HEADER) {
        fb_store((fb_header_word *)cell + 1, ~(mark + (uintptr_t)cell), relaxed);
    }
}

FB_INLINE uintptr_t fb_header_mark(const char *cell) {
    uintptr_t word = fb_load((fb_header_word *)cell, relaxed);
    if (sizeof(fb_header_word) < FB_HEADER &&
        fb_load((fb_header_word *)cell + 1, relaxed) != ~word) {
        return FB_MARK_KEY - 1;
    }
    return word - (uintptr_t)cell;
}

/* What the mark was made from. For a cell that is not out: a word above every address. */
FB_INLINE uintptr_t fb_header_owner(const char *cell) {
    return fb_header_mark(cell) - FB_MARK_KEY;
}

/* For a cell of a slab that has no headers. */
FB_INLINE bool fb_cell_is_out(fb_link cell) {
    return fb_header_mark((char *)cell) == FB_MARK_KEY;
}

#endif
