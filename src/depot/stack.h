/*
 * A Treiber stack of a bounded depot's blocks, from which a whole magazine comes off in one step.
 * The top holds the first block's number, and each cell links to the next. The two ends of a
 * magazine also carry a note:
 *
 *   top -> [A] -> [B] -> [C] -> [D] -> [E] -> ...
 *           FIRST + D            4 blocks
 *
 * So a pop reads two cells, and swaps the top from A to E. A guest may not hold more than the block
 * that it asks for, and pops A alone. B to D are then loose, like blocks that were pushed singly,
 * and come off a few at a time.
 *
 * A cell that has a note holds [note][next block's number][1] in place of an address, which is
 * never taken for a mark: see FB_NOTE_FIRST. In a cache no cell has a note.
 */
#ifndef FB_DEPOT_STACK_H
#define FB_DEPOT_STACK_H

#include "depot/depot.h"

/* Numbers stay under 0x45000000, so a note stays well below the top half of FB_MARK_KEY. With
 * 32-bit words they stay under 2^28, and a note is never the complement of the word before it. */
#define FB_NOTE_FIRST 0x80000000U

/* Between a bounded depot's cells and their numbers, which count from 1. It is the same for a class
 * and for a pool. A word that is no cell's address gives a place past the count. */
FB_INLINE fb_link fb_numbered_cell(const fb_depot *depot, size_t number) {
    return fb_get(depot->layout.cells) + (number - 1) * fb_get(depot->step);
}

FB_INLINE size_t fb_cell_place(const fb_depot *depot, fb_link cell) {
    return fb_exact_quotient(cell - fb_get(depot->layout.cells), fb_get(depot->inverse),
                             fb_lowest_bit(fb_get(depot->step)));
}

FB_INLINE uint32_t fb_cell_number(const fb_depot *depot, fb_link cell) {
    return (uint32_t)fb_cell_place(depot, cell) + 1;
}

/* One cell, as it was read. */
typedef struct fb_stacked {
    fb_link link;
    uint32_t next, note;
} fb_stacked;

FB_INLINE void fb_cell_set_note(fb_link cell, uint32_t next, uint32_t note) {
    fb_header_word *words = (fb_header_word *)cell;
    fb_store(words, (uintptr_t)((uint64_t)note << 32 | (2 * next + 1)), relaxed);
    if (sizeof *words == 4) {
        fb_store(words + 1, note, relaxed);
    }
}

/* Unless the cell had a note it gives false, and only `word` means anything. */
FB_INLINE bool fb_cell_read_note(fb_link cell, uintptr_t *word, fb_stacked *read) {
    fb_header_word *words = (fb_header_word *)cell;
    *word = fb_load(words, relaxed);
    uint64_t note = sizeof *words > 4 ? (uint64_t)*word >> 32 : fb_load(words + 1, relaxed);
    *read = (fb_stacked){cell, (uint32_t)*word >> 1, (uint32_t)note};
    return FB_LIKELY(*word % 2 != 0);
}

/* The cell may have been taken meanwhile, and then `next` and `note` are anything. */
FB_INLINE fb_stacked fb_stacked_read(const fb_depot *depot, size_t number) {
    uintptr_t word;
    fb_stacked read;
    if (!fb_cell_read_note(fb_numbered_cell(depot, number), &word, &read)) {
        read.next = word != 0 ? fb_cell_number(depot, word) : 0;
        read.note = 0;
    }
    return read;
}

/* Blocks that follow each other on a stack. The top would be last.next without them. */
typedef struct fb_stretch {
    fb_stacked first, last;
    uint32_t count, tail;
} fb_stretch;

/* What one pop would take: a magazine, or up to `loose` blocks; with `loose` 0, one block in either
 * case. These cells may have been taken meanwhile, and hold anything. So each number is checked
 * before it is followed, and the caller's swap then proves that none had changed. */
FB_INLINE fb_stretch fb_stack_measure(const fb_depot *depot, uint32_t number, size_t loose) {
    size_t count = fb_get(depot->layout.count);
    fb_stacked first = fb_stacked_read(depot, number);
    uint32_t tail = first.note - FB_NOTE_FIRST;
    if (loose != 0 && FB_LIKELY(tail - 1 < count)) {
        fb_stacked last;
        fb_cell_read_note(fb_numbered_cell(depot, tail), &(uintptr_t){0}, &last);
        return (fb_stretch){first, last, last.note, tail};
    }
    fb_stretch it = {first, first, 1, number};
    /* A cell with a note has no address to link by, so it can only be a chain's last. */
    while (it.count < loose && it.last.next - 1 < count && it.last.note == 0) {
        fb_stacked next = fb_stacked_read(depot, it.last.next);
        if (next.note >= FB_NOTE_FIRST) {
            break;
        }
        it = (fb_stretch){first, next, it.count + 1, it.last.next};
    }
    return it;
}

/* Makes a chain of a stretch that is now the caller's. */
FB_INLINE fb_chain fb_stack_detach(const fb_depot *depot, fb_stretch it) {
    fb_cell_link((char *)it.first.link, fb_numbered_cell(depot, it.first.next));
    fb_cell_link((char *)it.last.link, 0); /* last, since the two may be one */
    return (fb_chain){it.first.link, it.count, it.tail};
}

/* These two ready a chain for a stack, in this order. The first gives the number for the top. */
FB_INLINE uint32_t fb_stack_mark_first(const fb_depot *depot, fb_chain chain) {
    if (FB_UNLIKELY(chain.count == 1)) {
        return chain.tail;
    }
    fb_cell_set_note(chain.head, fb_cell_number(depot, fb_cell_next((char *)chain.head)),
                     FB_NOTE_FIRST + chain.tail);
    return fb_cell_number(depot, chain.head);
}

FB_INLINE void fb_stack_mark_last(const fb_depot *depot, fb_chain chain, uint32_t below) {
    if (FB_LIKELY(chain.count > 1)) {
        fb_cell_set_note(fb_numbered_cell(depot, chain.tail), below, chain.count);
    } else {
        fb_cell_link((char *)chain.head, below != 0 ? fb_numbered_cell(depot, below) : 0);
    }
}

#endif
