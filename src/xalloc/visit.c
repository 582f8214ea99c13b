/* Going through an xalloc's blocks that are out. */
#include "pool/visit.h"
#include "heap/tags.h"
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
        offset = fb_tool_sees((uint64_t *)outer) ? fb_load((_Atomic size_t *)outer, relaxed) : 0;
    }
    return offset - 1 < size && is_inner(outer, offset) ? outer + offset : NULL;
}

static char *find_in_class(const fb_pool *pool, fb_link cell, char *block) {
    (void)cell;
    return find_in(block, fb_get(pool->size), (uintptr_t)pool);
}

typedef struct large_visit {
    fb_xalloc *xalloc;
    fb_visit *visit;
} large_visit;

/* A caller's buffer has no tags, but it can always be read. */
static bool show_run(char *start, size_t size, size_t tag, void *context) {
    const large_visit *state = context;
    char *block = start + tag;
    if (tag == 0) {
        size_t offset = fb_large_offset(state->xalloc, start);
        block = offset < size
                    ? find_in(start + offset, size - offset, (uintptr_t)state->xalloc + FB_LARGE)
                    : NULL;
    }
    if (block != NULL && block < start + size) {
        fb_visit_block(state->visit, block, (size_t)(start + size - block) - FB_TOOL_GUARD);
    }
    return !state->visit->stopped;
}

size_t fb_xalloc_visit(fb_xalloc *xalloc, fb_block_visitor *visit, void *context) {
    fb_visit state = {visit, context, 0, false};
    xalloc = xalloc != NULL ? fb_handle_state(xalloc)
             : FB_HOSTED    ? fb_handle_state((void *)&fb_built_in_handle)
                            : NULL;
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
    /* In a caller's buffer the search reads each run, and a slab's may be a user's block by then.
     * So it is made only if there is a large block to find. One that stays out is in the count. */
    fb_heap *heap = fb_group_heap(&xalloc->group);
    if (heap != NULL && !state.stopped && fb_load(&xalloc->large.out, relaxed) != 0) {
        fb_heap_visit(heap, show_run, &(large_visit){xalloc, &state});
    }
    return state.seen;
}
