/*
 * A growing class that cuts single blocks from its xalloc's region, and lists some that are freed.
 * A run's address is its block's, so the header lies at the end of the run before:
 *
 *   runs      |           |                 |
 *   memory  [cell|block..][cell|block......][cell|
 *
 * A Treiber stack would not do for the list. Its pop reads a link before it owns the block, which
 * may by then have merged, and be part of a user's. So a call takes the whole list in one atomic
 * step, and puts back what it does not need. One that finds the list taken does not wait, but goes
 * to the region, as it would if the list were empty or full.
 */
#ifndef FB_DEPOT_CUT_H
#define FB_DEPOT_CUT_H

#include "config/classes.h"
#include "depot/cell.h"
#include "heap/policy.h"
#include "region/region.h"

#include <fbmt/stats.h>

/* What a class has of the region. Only the list's holder writes `reused` and `listed`. */
typedef struct fb_cuts {
    _Atomic fb_link list;
    _Atomic fb_count reused; /* blocks that were taken from it */
    _Atomic uint32_t listed, reserved;
    _Atomic size_t created, peak;
} fb_cuts;

/* Where the parts of such a class lie. */
typedef struct fb_cutter {
    fb_cuts *cuts;
    fb_region *region; /* or NULL */
    fb_account *account;
    size_t size, stride;
    _Atomic fb_count *allocations, *frees; /* of blocks that leave the region, and return */
} fb_cutter;

#define FB_LIST_TAKEN ((fb_link)1) /* in the place of the list's first cell */

/* These two pair, and hand over the list with its blocks and counts. */
FB_INLINE fb_link fb_cuts_take_list(fb_cuts *cuts) {
    return fb_exchange(&cuts->list, FB_LIST_TAKEN, acquire);
}

FB_INLINE void fb_cuts_put_list(fb_cuts *cuts, fb_link first) {
    fb_store(&cuts->list, first, release);
}

/* How many bytes a class may list. */
FB_INLINE size_t fb_cuts_room(const fb_region *region) {
    return fb_min(
        fb_excess(fb_region_size(region) / 4 * FB_LISTED_QUARTERS, fb_get(*fb_region_out(region))) /
            FB_LISTED_SHARE,
        INT32_MAX);
}

/* A listed block, or 0. */
FB_INLINE fb_link fb_cuts_pop(fb_cuts *cuts) {
    fb_link cell =
        fb_load(&cuts->list, relaxed) > FB_LIST_TAKEN ? fb_cuts_take_list(cuts) : FB_LIST_TAKEN;
    if (FB_LIKELY(cell > FB_LIST_TAKEN)) {
        fb_set(cuts->listed, fb_get(cuts->listed) - 1);
        fb_set(cuts->reused, fb_get(cuts->reused) + 1);
        fb_cuts_put_list(cuts, fb_cell_next((char *)cell));
        return cell;
    }
    if (cell == 0) {
        fb_cuts_put_list(cuts, 0);
    }
    return 0;
}

/* False if the block must go to the region instead. */
FB_INLINE bool fb_cuts_push(fb_cuts *cuts, const fb_region *region, size_t stride, fb_link cell) {
    bool may = (stride <= fb_region_size(region) / FB_LISTED_BLOCK_SHARE &&
                fb_get(cuts->listed) * stride < fb_cuts_room(region)) ||
               fb_get(cuts->created) <= fb_get(cuts->reserved);
    fb_link first = may ? fb_cuts_take_list(cuts) : FB_LIST_TAKEN;
    if (FB_UNLIKELY(first == FB_LIST_TAKEN)) {
        return false;
    }
    fb_cell_link((char *)cell, first);
    fb_set(cuts->listed, fb_get(cuts->listed) + 1);
    fb_cuts_put_list(cuts, cell);
    return true;
}

/* Adds to a row that has the cutter's two counters. A block that is listed, or was reused, had
 * been freed. Each counter alone may have wrapped. */
FB_INLINE void fb_cuts_measure(const fb_cuts *cuts, fb_stats *row) {
    row->allocations = (fb_count)(row->allocations + fb_get(cuts->reused));
    row->frees = (fb_count)(row->frees + fb_get(cuts->reused) + fb_get(cuts->listed));
    row->created += fb_get(cuts->created);
    row->peak += fb_get(cuts->peak);
}

/* A block from the region, or 0; and its return. A busy class may list some more meanwhile. */
fb_link fb_cut_take(const fb_cutter *of);
void fb_cut_return(const fb_cutter *of, fb_link cell);

/* Gives the region all that the class lists, as far as that was not reserved. */
void fb_cut_gather(const fb_cutter *of);

/* Lists `count` more blocks, and keeps as many for good; or none. */
bool fb_cut_reserve(const fb_cutter *of, size_t count);

/* Clears the marks of blocks that are still out. No call may be under way. */
void fb_cut_wipe(fb_region *region);

/* Shares out a buffer's bytes beyond the least, and gives those of the region's runs. It adds the
 * default classes that there is room for, at `each` bytes; with 0, none. Each share rises smoothly,
 * and is set aside whether or not it is used up, so that more memory never gives less. */
size_t fb_cut_share(size_t spare, size_t alignment, size_t each, size_t *classes);

#endif
