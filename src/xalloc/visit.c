/* Going through an xalloc's blocks that are out. */
#include "heap/tags.h"
#include "pool/borrow.h"
#include "xalloc/built_in.h"
#include "xalloc/large.h"
#include "xalloc/owner.h"

static bool is_inner(const char *outer, size_t offset) {
    uintptr_t word =
        fb_has_header(outer + offset) ? fb_header_owner(outer + offset - FB_HEADER) : 0;
    word -= (uintptr_t)outer - FB_HEADER;
    return word == FB_INNER || word == FB_WATCHED;
}

/* The user's block in one of `size` bytes whose header should name `owner`; or NULL. It reads only
 * padding, unless the block changes hands meanwhile. */
static char *find_in(char *outer, size_t size, uintptr_t owner) {
    uintptr_t word = fb_has_header(outer) ? fb_header_owner(outer - FB_HEADER) : 0;
    if (word != owner + FB_AROUND) {
        return word == owner ? outer : NULL;
    }
    size_t offset = FB_MAX_ALIGN_;
    while (offset <= FB_WATCH_PREFIX && !(offset <= size && is_inner(outer, offset))) {
        offset += FB_MAX_ALIGN_;
    }
    if (offset > FB_WATCH_PREFIX) {
        offset = fb_tool_sees(outer) ? fb_load((_Atomic size_t *)outer, relaxed) : 0;
    }
    return offset - 1 < size && is_inner(outer, offset) ? outer + offset : NULL;
}

static char *find_in_class(const fb_pool *pool, fb_link cell, char *block) {
    (void)cell;
    return find_in(block, fb_get(pool->size), (uintptr_t)pool);
}

typedef struct region_visit {
    fb_xalloc *xalloc;
    fb_visit *visit;
} region_visit;

static bool show_run(char *start, size_t size, size_t tag, void *context) {
    fb_visit *visit = context;
    if (tag < size) {
        fb_visit_block(visit, start + tag, size - tag - FB_TOOL_GUARD);
    }
    return !visit->stopped;
}

/* The user's block in a run of the region, or NULL. It cuts *size down to that block's. */
static char *find_in_run(fb_xalloc *xalloc, char *run, size_t *size) {
    const fb_pool *pools = fb_get(xalloc->group.pools);
    size_t index = (fb_header_owner(run - FB_HEADER) - (uintptr_t)pools) / sizeof(fb_pool);
    bool is_cut = index < fb_get(xalloc->group.count);
    char *outer = is_cut ? run : fb_large_in_region(xalloc, run, *size);
    if (outer == NULL) {
        return NULL;
    }
    *size = is_cut ? fb_min(*size, fb_get(pools[index].size))
                   : *size - (size_t)(outer - run) - FB_HEADER - FB_TOOL_GUARD;
    char *block = find_in(
        outer, *size, is_cut ? (uintptr_t)&pools[index] + FB_CUT : (uintptr_t)xalloc + FB_LARGE);
    *size -= block != NULL ? (size_t)(block - outer) : 0;
    return block;
}

static bool show_cut(void *run, size_t size, void *context) {
    const region_visit *state = context;
    fb_region *region = fb_get(state->xalloc->group.region);
    char *block = fb_region_watch(region, run) && fb_has_header(run)
                      ? find_in_run(state->xalloc, run, &size)
                      : NULL;
    fb_region_watch(region, NULL);
    if (block != NULL) {
        fb_visit_block(state->visit, block, size);
    }
    return !state->visit->stopped;
}

size_t fb_xalloc_visit(fb_xalloc *xalloc, fb_block_visitor *visit, void *context) {
    fb_visit state = {visit, context, 0, false};
    xalloc = fb_handle_state(xalloc != NULL ? (void *)xalloc : (void *)&fb_built_in_handle);
    if (xalloc == NULL) {
        return 0;
    }
    for (size_t i = 0; i < fb_get(xalloc->group.count) && !state.stopped; i++) {
        fb_pool *pool = fb_get(xalloc->group.pools) + i;
        if (fb_pool_is_open(pool)) {
            fb_pool_walk(pool,
                         fb_uses_headers(&pool->depot.layout) ? find_in_class : fb_pool_find_if_out,
                         &state);
        }
    }
    if (fb_get(xalloc->group.region) != NULL && !state.stopped) {
        fb_region_walk(fb_get(xalloc->group.region), false, show_cut,
                       &(region_visit){xalloc, &state});
    }
    fb_heap *heap = fb_get(xalloc->group.heap);
    if (heap != NULL && FB_BORROWS) {
        fb_loans_visit(&xalloc->group, &state);
    } else if (heap != NULL && !state.stopped && fb_load(&xalloc->large.out, relaxed) != 0) {
        fb_heap_visit(heap, show_run, &state);
    }
    return state.seen;
}
