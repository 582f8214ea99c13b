#include "xalloc/owner.h"
#include "depot/slab.h"
#include "heap/parked.h"
#include "pool/borrow.h"
#include "port/fault.h"
#include "xalloc/built_in.h"

#include <fbmt/malloc.h>

static bool read_header(const char *block, fb_owner *owner) {
    uintptr_t word = fb_header_owner(block - FB_HEADER);
    uintptr_t kind = word & FB_KIND_MASK;
    *owner = (fb_owner){NULL, NULL, (char *)block, 0, kind == FB_WATCHED, false};
    if (kind == FB_INNER || kind == FB_WATCHED) {
        owner->outer = (char *)(word - kind + FB_HEADER);
        if (!fb_could_be_outer((uintptr_t)owner->outer, block) ||
            !(FB_INSTRUMENTED ? fb_has_header : fb_may_have_header)(owner->outer)) {
            return false;
        }
        word = fb_header_owner(owner->outer - FB_HEADER) - FB_AROUND;
    }
    if (fb_could_be_owner(word) || (owner->cut = fb_could_be_owner(word - FB_CUT))) {
        word &= ~FB_KIND_MASK;
        owner->pool = (fb_pool *)word;
        owner->cell = (fb_link)owner->outer - FB_HEADER;
        owner->xalloc = fb_xalloc_of(fb_get(owner->pool->group));
        return fb_get(owner->pool->depot.layout.mark) == word + FB_MARK_KEY;
    }
    owner->xalloc = (fb_xalloc *)(word - FB_LARGE);
    return fb_could_be_owner(word - FB_LARGE) && fb_get(owner->xalloc->self) == owner->xalloc;
}

/* ---- Where any address lies, found without reading there ---- */

typedef struct holder_search {
    const void *address;
    const char *name; /* of the xalloc that has it, or NULL */
    bool was_block;   /* a block starts there, or could have */
} holder_search;

static bool holds(const fb_group *group, const void *address) {
    for (size_t i = 0; i < fb_get(group->count); i++) {
        const fb_pool *pool = fb_get(group->pools) + i;
        const fb_layout *layout = &pool->depot.layout;
        if (fb_pool_is_open(pool) && fb_get(pool->capacity) != 0 &&
            (uintptr_t)address - fb_get(layout->cells) <
                fb_get(layout->count) * fb_get(layout->stride)) {
            return true;
        }
    }
    fb_heap *heap = fb_get(group->heap);
    const fb_region *region = fb_get(group->region);
    return (region != NULL && fb_region_owns(region, address)) ||
           (fb_is_built_in(fb_xalloc_of(group)) && fb_aligned_class_at(address) != NULL) ||
           (heap != NULL && (FB_BORROWS ? fb_loans_hold(group, address)
                                        : fb_heap_place_of(heap, address) != FB_OUTSIDE));
}

bool fb_xalloc_owns(const fb_xalloc *xalloc, const void *address) {
    fb_status status;
    xalloc = fb_xalloc_resolve(xalloc, &status);
    return xalloc != NULL && holds(&xalloc->group, address);
}

static void find_holder(fb_group *group, void *context) {
    holder_search *state = context;
    if (state->name == NULL && fb_group_is_xalloc(group) && holds(group, state->address)) {
        state->name = fb_get(group->name);
    }
}

bool fb_owns(const void *address) {
    holder_search state = {address, NULL, false};
    fb_registry_visit(FB_REACH_ALL, find_holder, &state);
    return state.name != NULL;
}

static void find_block(fb_group *group, void *context) {
    holder_search *state = context;
    if (!fb_group_is_xalloc(group) || !holds(group, state->address)) {
        return;
    }
    fb_heap *heap = fb_get(group->heap);
    const fb_region *region = fb_get(group->region);
    if (heap != NULL) { /* so that they count as free space */
        fb_parked_release(heap, SIZE_MAX);
    }
    state->name = fb_get(group->name);
    state->was_block = heap != NULL && (uintptr_t)state->address % FB_MAX_ALIGN_ == 0 &&
                       fb_heap_place_of(heap, state->address) == FB_IN_FREE_SPACE;
    if (region != NULL && fb_region_owns(region, state->address)) {
        state->was_block = fb_region_had_run(region, state->address);
        return;
    }
    for (size_t i = 0; i < fb_get(group->count); i++) {
        fb_pool *pool = fb_get(group->pools) + i;
        if (!fb_pool_is_open(pool) || !fb_uses_headers(&pool->depot.layout)) {
            continue;
        }
        fb_depot *depot = &pool->depot;
        bool grows = fb_depot_grows(depot);
        uintptr_t origin = grows ? fb_slab_at(depot, (const char *)state->address - FB_HEADER) : 0;
        state->was_block |= (origin != 0 || !grows) &&
                            fb_block_index(&depot->layout, (uintptr_t)state->address - origin) <
                                fb_get(depot->layout.count);
    }
}

/* The header has said only that the block is not out. Naming the fault may take its time. */
static FB_COLD void report(const void *block) {
    holder_search state = {block, NULL, false};
    fb_registry_visit(FB_REACH_ALL, find_block, &state);
    if (state.name != NULL && fb_has_header(block)) {
        uintptr_t word = fb_header_owner((const char *)block - FB_HEADER);
        state.was_block |= fb_could_be_owner(word - FB_FREED);
    } else if (FB_HIDES && state.name != NULL &&
               fb_aligned_class_at(block) == NULL) { /* a freed header is hidden */
        state.was_block |= (uintptr_t)block % FB_MAX_ALIGN_ == 0;
    }
    fb_report_misuse(state.was_block ? FB_DOUBLE_FREE : FB_FOREIGN_POINTER, block,
                     state.name != NULL ? state.name : "fb_malloc");
}

FB_INLINE bool find_by_header(const void *block, fb_owner *owner) {
    bool marked = fb_map_is_marked(block);
    bool readable =
        !marked || fb_is_real_time() || fb_os_is_readable((const char *)block - FB_HEADER);
    if (readable && fb_may_have_header(block) && read_header(block, owner)) {
        if (marked) { /* an xalloc's storage lies there now */
            fb_map_mark(block, 1, false);
        }
        return true;
    }
    if (marked && (uintptr_t)block % FB_MAX_ALIGN_ == 0 &&
        !(readable && fb_os_is_readable(block))) {
        fb_report_misuse(FB_DOUBLE_FREE, block, "fb_malloc");
    } else {
        report(block);
    }
    return false;
}

/* Where a borrowed block was, the tool may since have put an xalloc's buffer. */
static FB_COLD bool find_under_tool(const void *block, fb_owner *owner) {
    const fb_loan *loan = FB_BORROWS ? fb_loan_at(block) : NULL;
    if (loan != NULL && fb_get(loan->group) == NULL && !fb_owns(block)) {
        fb_report_misuse(FB_DOUBLE_FREE, block, "fb_malloc");
    } else if (fb_has_header(block)) {
        return find_by_header(block, owner);
    } else {
        report(block);
    }
    return false;
}

/* An aligned class comes first, since what lies before its blocks is their neighbours'. But any
 * other address in its slabs may be of an xalloc that was made in one of them. */
bool fb_owner_find(const void *block, fb_owner *owner) {
    fb_pool *pool = fb_aligned_class_at(block);
    fb_link cell;
    if (pool != NULL && fb_class_cell_apart(pool, block, &cell)) {
        *owner = (fb_owner){&fb_built_in, pool, (char *)block, cell, false, false};
        if (fb_cell_is_out(cell)) {
            return true;
        }
        fb_report_misuse(FB_DOUBLE_FREE, block, fb_get(fb_built_in.group.name));
        return false;
    }
    return FB_INSTRUMENTED || FB_MAY_HAVE_TOOL ? find_under_tool(block, owner)
                                               : find_by_header(block, owner);
}

size_t fb_xalloc_span(const void *block) {
    fb_owner owner;
    return fb_owner_find(block, &owner) ? fb_round(fb_owner_size(&owner, block), 8) : 0;
}
