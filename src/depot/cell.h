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
 * On a bounded class's stacks a free header may hold a number or a note: see plain.h and stack.h.
 *
 * In a pool the cells are a table apart from the blocks. A growing pool's are like headers that
 * name no pool. They run backwards from the first block, so that a pool with few blocks out touches
 * one page. A bounded pool's blocks are numbered from 1, and so its cells need only 4 bytes. Those
 * are called entries:
 *
 *     [cell][cell]...  [block][block]...          free: the next block's number, or 0
 *                                                 out:  FB_ENTRY_OUT
 *
 * Cells are atomic because a bounded pool's pop reads them before it owns them. No order is
 * needed: a chain changes hands only through a stack, a request or a slab's bitmap.
 */
#ifndef FB_DEPOT_CELL_H
#define FB_DEPOT_CELL_H

#include "port/atomic.h"
#include "port/bits.h"

typedef _Atomic uintptr_t fb_header_word;
typedef _Atomic uint32_t fb_table_entry;

#define FB_HEADER ((size_t)8)
#define FB_ENTRY_OUT UINT32_MAX

/* Makes a mark unlike any address, small number or text. */
#define FB_MARK_KEY ((uintptr_t)(sizeof(void *) > 4 ? 0xFB5A3C96E1D2B400U : 0xFB5A3C00U))

/* Names a block: its number in a bounded pool, and elsewhere its cell's address. 0 is none. */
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

/* With no OS every layout is a class's, since public pools have none: see lean/pool.h. */
FB_INLINE bool fb_uses_headers(const fb_layout *layout) {
    return !FB_HOSTED || fb_get(layout->mark) != 0;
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

/* The same for a cell that is no entry. */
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

/* What such a cell is marked with while its block is out. */
FB_INLINE uintptr_t fb_cell_mark(const fb_layout *layout) {
    return fb_uses_headers(layout) ? fb_get(layout->mark) : FB_MARK_KEY;
}

FB_INLINE fb_link fb_cell_next(const char *cell) {
    return fb_load((fb_header_word *)cell, relaxed);
}

FB_INLINE void fb_cell_link(char *cell, fb_link next) {
    fb_store((fb_header_word *)cell, next, relaxed);
}

/* `table` is a bounded pool's layout->cells. */
FB_INLINE fb_table_entry *fb_entry_at(uintptr_t table, size_t number) {
    return FB_HOSTED ? (fb_table_entry *)table + number - 1
                     : (fb_table_entry *)fb_whole(table + (number - 1) * sizeof(fb_table_entry));
}

/* Between the links and the numbers of a bounded pool or class. A word that is no link to one of
 * its blocks has the number 0. */
FB_INLINE fb_link fb_link_to(const fb_layout *layout, uint32_t number, bool headers) {
    return headers && number != 0 ? (fb_link)fb_cell_at(layout, 0, number - 1, true) : number;
}

FB_INLINE uint32_t fb_number_of(const fb_layout *layout, fb_link link, bool headers) {
    if (!headers) {
        return (uint32_t)link;
    }
    size_t index = fb_cell_index(layout, link, true);
    return index < fb_get(layout->count) ? (uint32_t)index + 1 : 0;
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

/* The table of entries, where that is needed. Otherwise the layout may be NULL. */
FB_INLINE uintptr_t fb_table_of(const fb_layout *layout, bool numbered) {
    return numbered ? fb_get(layout->cells) : 0;
}

/* Reading and writing a cell of any kind. `numbered` says that it is an entry of `table`. */
FB_INLINE fb_link fb_link_read(uintptr_t table, fb_link link, bool numbered) {
    return numbered ? fb_load(fb_entry_at(table, link), relaxed) : fb_cell_next((char *)link);
}

FB_INLINE void fb_link_write(uintptr_t table, fb_link link, fb_link next, bool numbered) {
    if (numbered) {
        fb_store(fb_entry_at(table, link), (uint32_t)next, relaxed);
    } else {
        fb_cell_link((char *)link, next);
    }
}

/* An entry needs no `mark`. */
FB_INLINE void fb_link_set_out(uintptr_t table, fb_link link, uintptr_t mark, bool numbered) {
    if (numbered) {
        fb_link_write(table, link, FB_ENTRY_OUT, true);
    } else {
        fb_header_set_mark((char *)link, mark);
    }
}

/* For a public pool's block. */
FB_INLINE bool fb_link_is_out(uintptr_t table, fb_link link, bool numbered) {
    return numbered ? fb_link_read(table, link, true) == FB_ENTRY_OUT
                    : fb_header_mark((char *)link) == FB_MARK_KEY;
}

#endif
