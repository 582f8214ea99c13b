/* Allocation from any xalloc: its class, a larger one, or its heap. */
#include "pool/trim.h"
#include "xalloc/borrowed.h"
#include "xalloc/default.h"
#include "xalloc/owner.h"

#include <errno.h>
#include <string.h>

/* Whether it is a built-in class whose blocks are slabs. */
static bool is_large(const fb_pool *pool) {
    return pool != NULL && fb_get(pool->built_in) != 0 && fb_get(fb_get(pool->depot.growth)->large);
}

/* What is left when a size has no class, or its class has no block. */
static FB_NOINLINE char *take_elsewhere(fb_xalloc *xalloc, fb_pool *pool, size_t size,
                                        unsigned *how) {
    while (pool != NULL && ++pool < fb_get(xalloc->group.pools) + fb_get(xalloc->group.count)) {
        fb_link cell = fb_pool_take(pool);
        if (cell != 0) {
            return (char *)cell + FB_HEADER;
        }
    }
    char *block = fb_large_take(xalloc, size, *how);
    if (block != NULL && fb_get(xalloc->group.heap) != NULL) {
        *how &= ~(unsigned)FB_ZEROED; /* it has seen to that, sparing the fresh pages */
    }
    return block;
}

/* What follows when `pool`, the class for `needed` bytes or NULL, has given nothing. `needed` is
 * `size` with its padding. A call counts as one failure of its class, however often the handler has
 * it tried, unless that class serves it in the end. */
static inline char *take_again(fb_xalloc *xalloc, fb_pool *pool, size_t size, size_t needed,
                               unsigned *how) {
    bool reports = (*how & FB_OPTIONAL) == 0;
    /* Near a limit on address space, a large block may get a mapping where its slab gets no arena.
     */
    fb_pool *from = is_large(pool) ? NULL : pool;
    bool looks = from == NULL || (reports && (fb_get(xalloc->flags) & FB_SPILL) != 0);
    /* A class with slabs has made its own trims, and a bounded one has no use for any. */
    bool trims = looks || fb_get(pool->capacity) + fb_depot_grows(&pool->depot) == 0;
    unsigned round = 0;
    char *block = NULL;
    while (needed <= FB_LARGEST &&
           (!looks || (block = take_elsewhere(xalloc, from, needed, how)) == NULL) && reports) {
        round = trims ? round : FB_NO_MORE_TRIMS;
        if (!fb_xalloc_retries(xalloc, size, looks || fb_get(pool->capacity) == 0, &round)) {
            break;
        }
        fb_link cell = pool != NULL ? fb_pool_take(pool) : 0;
        if (cell != 0) {
            return fb_class_block(pool, cell);
        }
    }
    if (reports && (pool != NULL || block == NULL)) {
        fb_rmw(add, pool != NULL ? &pool->failures : &xalloc->large.failures, 1, relaxed);
    }
    return block;
}

/* The built-in class that has such blocks with no padding, or NULL. But a program that has reserved
 * blocks of the padded size counts on getting those. */
static fb_pool *aligned_class(size_t size, size_t alignment) {
    size_t last = (fb_max(size, 1) - 1) | (alignment - 1);
    if (last >= FB_LARGEST_ALIGNED) {
        return NULL;
    }
    const fb_pool *padded =
        &fb_built_in_pools[fb_headed_class(fb_max(size, 1) + alignment - FB_MAX_ALIGN_)];
    return fb_pool_is_open(padded) && fb_get(fb_get(padded->depot.growth)->reserved) != 0
               ? NULL
               : fb_built_in_class(fb_aligned_class(last + 1));
}

/* Zeroes the block of a large class, unless the call has just made it of new pages. */
static void clear_large(const fb_pool *pool, const char *outer, char *block, size_t size) {
    if (fb_slab_untouched != outer - fb_get(pool->depot.layout.blocks)) {
        fb_large_clear(block, size);
    }
}

/* What an allocation needs. Its steps are functions, so that few variables lie on the stack of the
 * deepest calls, even without the optimiser. */
typedef struct need {
    fb_pool *pool; /* or NULL */
    size_t alignment;
    size_t padded; /* the size, with room to align the block */
    size_t bytes;  /* and with room to watch it */
} need;

FB_INLINE need need_of(fb_xalloc *xalloc, size_t size, size_t alignment, unsigned how) {
    bool watched = (how & FB_WATCH) != 0;
    size_t natural =
        watched && fb_is_built_in(xalloc) ? fb_malloc_alignment() : fb_get(xalloc->alignment);
    alignment = fb_max(alignment, natural);
    fb_pool *pool = fb_is_built_in(xalloc) && alignment > natural && !watched
                        ? aligned_class(size, alignment)
                        : NULL;
    /* An inner block of no bytes must still lie inside its outer one. */
    size_t padded = alignment > natural ? fb_sum(fb_max(size, 1), alignment - natural) : size;
    size_t bytes =
        watched ? fb_sum(fb_max(padded, 1), FB_WATCH_PREFIX + natural - FB_MAX_ALIGN_) : padded;
    pool = pool != NULL ? pool : fb_xalloc_open_class(xalloc, bytes, (how & FB_AS_RUN) == 0);
    return (need){pool, alignment, padded, bytes};
}

/* The user's block in `outer`, which is `of_class` if the class gave it at the first try. */
FB_INLINE void *finish_block(fb_xalloc *xalloc, const need *needed, char *outer, bool of_class,
                             size_t size, unsigned how) {
    size_t prefix = (how & FB_WATCH) != 0 ? FB_WATCH_PREFIX : 0;
    char *block = fb_inner_block(outer, prefix, needed->alignment, true);
    if (!of_class && block != outer &&
        fb_header_owner(outer - FB_HEADER) == (uintptr_t)xalloc + FB_LARGE + FB_AROUND) {
        fb_large_note_inner(xalloc, outer, block);
    }
    if (prefix != 0) {
        fb_tool_show(block - FB_WATCH_PREFIX, FB_WATCH_PREFIX);
        memcpy(block - FB_WATCH_PREFIX, &needed->padded, sizeof needed->padded);
        fb_profile_record(needed->padded, 1);
    }
    fb_tool_lend(block, size, fb_xalloc_span(block));
    if ((how & FB_ZEROED) != 0 && of_class && is_large(needed->pool)) {
        clear_large(needed->pool, outer, block, size);
        return block;
    }
    return (how & FB_ZEROED) != 0 ? memset(block, 0, size) : block;
}

static void *serve_from(fb_xalloc *xalloc, size_t size, size_t alignment, unsigned how) {
    FB_ONE_CALL;
    const need needed = need_of(xalloc, size, alignment, how);
    if ((how & FB_ZEROED) != 0 && is_large(needed.pool)) {
        fb_slab_untouched = NULL;
    }
    fb_link cell = needed.pool != NULL ? fb_pool_take(needed.pool) : 0;
    char *outer = cell != 0 ? fb_class_block(needed.pool, cell)
                            : take_again(xalloc, needed.pool, size, needed.bytes, &how);
    if (outer == NULL) {
        return (how & FB_OPTIONAL) != 0 ? NULL : fb_xalloc_refuse(ENOMEM);
    }
    return finish_block(xalloc, &needed, outer, cell != 0, size, how);
}

/* Under a tool, only the bounded classes of an xalloc with a heap keep their blocks in place. */
static FB_COLD void *serve_under_tool(fb_xalloc *xalloc, size_t size, size_t alignment,
                                      unsigned how) {
    if (!FB_BORROWS || fb_get(xalloc->group.heap) == NULL) {
        return serve_from(xalloc, size, alignment, how);
    }
    size_t padding = fb_excess(alignment, fb_get(xalloc->alignment)) +
                     ((how & FB_WATCH) != 0 ? FB_WATCH_PREFIX + fb_get(xalloc->alignment) : 0);
    fb_pool *pool = fb_xalloc_open_class(xalloc, fb_sum(size, padding), true);
    if (pool != NULL && fb_get(pool->capacity) != 0) {
        bool spills = (fb_get(xalloc->flags) & FB_SPILL) != 0 && (how & FB_OPTIONAL) == 0;
        void *block = serve_from(xalloc, size, alignment, spills ? how | FB_OPTIONAL : how);
        if (block != NULL || !spills) {
            return block;
        }
        fb_rmw(add, &pool->failures, 1, relaxed);
    }
    pool = fb_xalloc_open_class(xalloc, size, true);
    return fb_borrowed_serve(xalloc, pool != NULL && fb_get(pool->capacity) == 0 ? pool : NULL,
                             size, alignment, how);
}

FB_INLINE void *serve_any(fb_xalloc *xalloc, size_t size, size_t alignment, unsigned how) {
    return (FB_MAY_HAVE_TOOL ? serve_under_tool : serve_from)(xalloc, size, alignment, how);
}

/* A watched block needs more room than a plan gives it, and the run may have outgrown its plan. So
 * the built-in xalloc stands behind a user's, and the new plan misses no request. For the
 * same reasons no reserve would do, and a real-time thread is not refused. */
static FB_COLD void *serve_watched(fb_xalloc *xalloc, size_t size, size_t alignment, unsigned how) {
    FB_SET_UP_CALL;
    FB_KEEP_FRAME();
    if (!fb_is_built_in(xalloc)) {
        fb_set(xalloc->group.serves_malloc, true);
        void *block = serve_any(xalloc, size, alignment, how | FB_OPTIONAL);
        if (block != NULL) {
            return block;
        }
        xalloc = fb_built_in_xalloc();
    }
    return serve_any(xalloc, size, alignment, how);
}

void *fb_xalloc_serve(fb_xalloc *xalloc, size_t size, size_t alignment, unsigned how) {
    return FB_UNLIKELY((how & FB_WATCH) != 0) ? serve_watched(xalloc, size, alignment, how)
                                              : serve_any(xalloc, size, alignment, how);
}

static FB_NOINLINE void *serve_handle(fb_xalloc *handle, size_t size, size_t alignment,
                                      unsigned how) {
    fb_status status;
    fb_xalloc *xalloc = fb_xalloc_resolve(handle, &status);
    return xalloc != NULL ? fb_xalloc_serve(xalloc, size, alignment, how)
                          : fb_xalloc_refuse(ENOMEM);
}

FB_NOINLINE void *fb_xalloc_after_refusal(fb_xalloc *xalloc, size_t size, fb_pool *pool) {
    FB_ONE_CALL;
    unsigned how = 0;
    char *block = take_again(xalloc, pool, size, size, &how);
    return block != NULL ? fb_xalloc_lend((fb_link)block - FB_HEADER, size)
                         : fb_xalloc_refuse(ENOMEM);
}

static FB_NOINLINE void *take_from_class(fb_xalloc *xalloc, size_t size, fb_pool *pool,
                                         fb_cache *at_home) {
    if (FB_MAY_HAVE_TOOL) {
        return serve_under_tool(xalloc, size, 0, 0);
    }
    fb_link cell = fb_pool_has_caches(pool) && !fb_depot_grows(&pool->depot)
                       ? fb_pool_take_bounded(pool, at_home, false)
                       : fb_pool_take_by(pool, at_home);
    return FB_LIKELY(cell != 0) ? fb_xalloc_lend(cell, size)
                                : fb_xalloc_after_refusal(xalloc, size, pool);
}

FB_ENTRY void *fb_xalloc_malloc(fb_xalloc *xalloc, size_t size) {
    void *state;
    fb_pool *pool = fb_handle_ready(xalloc, &state) ? fb_xalloc_class(state, size) : NULL;
    fb_cache *cache = NULL;
    if (FB_UNLIKELY(pool == NULL)) {
        return serve_handle(xalloc, size, 0, 0);
    }
    if (!fb_pool_home(pool, &cache) || FB_UNLIKELY(cache->head == 0)) {
        if (cache != NULL && fb_depot_grows(&pool->depot) && fb_get(cache->batch) != 0) {
            return fb_xalloc_lend(fb_cache_cut(cache), size);
        }
        return take_from_class(state, size, pool, cache);
    }
    return fb_xalloc_lend(fb_cache_pop(cache), size);
}

void *fb_xalloc_calloc(fb_xalloc *xalloc, size_t count, size_t size) {
    return serve_handle(xalloc, fb_product(count, size), 0, FB_ZEROED);
}

void *fb_xalloc_aligned_alloc(fb_xalloc *xalloc, size_t alignment, size_t size) {
    return fb_is_power(alignment) ? serve_handle(xalloc, size, alignment, 0)
                                  : fb_xalloc_refuse(EINVAL);
}
