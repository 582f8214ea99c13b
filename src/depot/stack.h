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
 * A pool keeps notes in a second table. A header that has a note holds [note][next block's
 * number][1] in place of an address, which is never taken for a mark: see FB_NOTE_FIRST. In a cache
 * no header has a note, and no block is noted as FIRST.
 */
#ifndef FB_DEPOT_STACK_H
#define FB_DEPOT_STACK_H

#include "depot/depot.h"

/* Numbers stay under 0x45000000, so a note stays well below the top half of FB_MARK_KEY. With
 * 32-bit words they stay under 2^28, and a note is never the complement of the word before it. */
#define FB_NOTE_FIRST 0x80000000U

/* Where a depot has its links and notes. The calls below are quick if this is a constant. */
typedef enum fb_cell_kind { FB_HEADERS, FB_ENTRIES } fb_cell_kind;

FB_INLINE fb_cell_kind fb_cell_kind_of(const fb_depot *depot) {
    return fb_uses_headers(&depot->layout) ? FB_HEADERS : FB_ENTRIES;
}

/* A plain copy of the settings that lead from a number to its cell. */
typedef struct fb_cells {
    const fb_layout *layout;
    fb_cell_kind kind;
    uintptr_t start, notes;
    size_t count;
} fb_cells;

FB_INLINE fb_cells fb_cells_of(const fb_depot *depot, fb_cell_kind kind) {
    const fb_layout *layout = &depot->layout;
    return (fb_cells){layout, kind, fb_get(layout->cells),
                      kind == FB_ENTRIES ? fb_get(depot->notes) : 0, fb_get(layout->count)};
}

FB_INLINE fb_link fb_cells_link(fb_cells all, size_t number) {
    return all.kind == FB_HEADERS ? all.start + (number - 1) * fb_get(all.layout->stride) : number;
}

/* One cell, as it was read. */
typedef struct fb_stacked {
    fb_link link;
    uint32_t next, note;
} fb_stacked;

/* A header's `next` is a true number or 0, even if it has become a mark meanwhile. */
FB_INLINE fb_stacked fb_stacked_read(fb_cells all, size_t number) {
    fb_link link = fb_cells_link(all, number);
    if (all.kind != FB_HEADERS) {
        return (fb_stacked){link, fb_load(fb_entry_at(all.start, number), relaxed),
                            fb_load(fb_entry_at(all.notes, number), relaxed)};
    }
    fb_header_word *header = (fb_header_word *)link;
    uint64_t word = fb_load(header, relaxed);
    if (FB_UNLIKELY(word % 2 == 0)) {
        return (fb_stacked){link, fb_number_of(all.layout, (fb_link)word, true), 0};
    }
    uint32_t next = (uint32_t)word >> 1;
    return (fb_stacked){link, next <= all.count ? next : 0,
                        (uint32_t)(sizeof *header > 4 ? word >> 32 : fb_load(header + 1, relaxed))};
}

FB_INLINE void fb_header_set_note(fb_link cell, uint32_t next, uint32_t note) {
    fb_header_word *header = (fb_header_word *)cell;
    fb_store(header, (uintptr_t)((uint64_t)note << 32 | (2 * next + 1)), relaxed);
    if (sizeof *header == 4) {
        fb_store(header + 1, note, relaxed);
    }
}

FB_INLINE void fb_entry_set_note(fb_cells all, size_t number, uint32_t note) {
    fb_store(fb_entry_at(all.notes, number), note, relaxed);
}

/* Blocks that follow each other on a stack. The top would be last.next without them. */
typedef struct fb_stretch {
    fb_stacked first, last;
    uint32_t count, tail;
} fb_stretch;

/* What one pop would take: a magazine, or up to `loose` blocks; with `loose` 0, one block in either
 * case. These cells may have been taken meanwhile, and hold anything. So each number is checked
 * before it is followed, and the caller's swap then proves that none had changed. */
FB_INLINE fb_stretch fb_stack_measure(fb_cells all, uint32_t number, size_t loose) {
    fb_stacked first = fb_stacked_read(all, number);
    uint32_t tail = first.note - FB_NOTE_FIRST;
    if (loose != 0 && FB_LIKELY(tail - 1 < all.count)) {
        fb_stacked last = fb_stacked_read(all, tail);
        return (fb_stretch){first, last, last.note, tail};
    }
    fb_stretch it = {first, first, 1, number};
    /* A header with a note has no address to link by, so it can only be a chain's last. */
    while (it.count < loose && it.last.next - 1 < all.count &&
           (all.kind != FB_HEADERS || it.last.note == 0)) {
        fb_stacked next = fb_stacked_read(all, it.last.next);
        if (next.note >= FB_NOTE_FIRST) {
            break;
        }
        it = (fb_stretch){first, next, it.count + 1, it.last.next};
    }
    return it;
}

/* Makes a chain of a stretch that is now the caller's. */
FB_INLINE fb_chain fb_stack_detach(fb_cells all, fb_stretch it) {
    if (all.kind == FB_HEADERS) {
        fb_cell_link((char *)it.first.link, fb_cells_link(all, it.first.next));
        fb_cell_link((char *)it.last.link, 0); /* last, since the two may be one */
    } else {
        fb_entry_set_note(all, it.first.link, 0);
        fb_store(fb_entry_at(all.start, it.tail), 0, relaxed);
    }
    return (fb_chain){it.first.link, it.count, it.tail};
}

/* These two ready a chain for a stack, in this order. The first gives the number for the top. */
FB_INLINE uint32_t fb_stack_mark_first(fb_cells all, fb_chain chain) {
    if (all.kind != FB_HEADERS) {
        fb_entry_set_note(all, chain.head, FB_NOTE_FIRST + chain.tail);
        return (uint32_t)chain.head;
    }
    size_t second = fb_cell_index(all.layout, fb_cell_next((char *)chain.head), true) + 1;
    if (chain.count > 1) {
        fb_header_set_note(chain.head, (uint32_t)second, FB_NOTE_FIRST + chain.tail);
    }
    return (uint32_t)fb_cell_index(all.layout, chain.head, true) + 1;
}

FB_INLINE void fb_stack_mark_last(fb_cells all, fb_chain chain, uint32_t below) {
    if (all.kind != FB_HEADERS) {
        fb_store(fb_entry_at(all.start, chain.tail), below, relaxed);
        fb_entry_set_note(all, chain.tail, chain.count);
    } else if (FB_LIKELY(chain.count > 1)) {
        fb_header_set_note(fb_cells_link(all, chain.tail), below, chain.count);
    } else {
        fb_cell_link((char *)chain.head, fb_link_to(all.layout, below, true));
    }
}

#endif
