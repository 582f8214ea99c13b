/*
 * fb_malloc and its kin. Their fast paths are for the built-in xalloc: a table gives a size's
 * cache, a hint gives a block's, and one comparison checks the header against that cache.
 *
 * A cache that cannot serve leads down through pool/growing.h to magazine/growing.h, which asks
 * depot/growing.c for a magazine and depot/refill.c for a slab's blocks. Any other request goes
 * through xalloc/serve.c, and any other free through xalloc/block.c.
 */
#include "depot/hint.h"
#include "pool/growing.h"
#include "pool/trim.h"
#include "xalloc/default.h"
#include "xalloc/owner.h"

#include <errno.h>
#include <fbmt/malloc.h>
#include <string.h>

#define LARGEST FB_LARGEST_DEFAULT
#define STEP_OF(size) (((size) + 7) / 16)

/* STEPS_n(class) gives that class n steps, and EIGHT does the same for eight classes in a row. */
#define STEPS_1(class) ((class) * sizeof(fb_cache))
#define STEPS_2(class) STEPS_1(class), STEPS_1(class)
#define STEPS_4(class) STEPS_2(class), STEPS_2(class)
#define STEPS_8(class) STEPS_4(class), STEPS_4(class)
#define STEPS_16(class) STEPS_8(class), STEPS_8(class)
#define STEPS_32(class) STEPS_16(class), STEPS_16(class)
#define STEPS_64(class) STEPS_32(class), STEPS_32(class)
#define STEPS_128(class) STEPS_64(class), STEPS_64(class)
#define FOUR(steps, first) steps(first), steps((first) + 1), steps((first) + 2), steps((first) + 3)
#define EIGHT(steps, first) FOUR(steps, first), FOUR(steps, (first) + 4)

/* fb_default_class for each step of 16 bytes, as an offset in bytes into a thread's caches. */
static const uint16_t cache_of_step[] = {
    STEPS_1(0),          EIGHT(STEPS_1, 1),   EIGHT(STEPS_1, 9),   EIGHT(STEPS_2, 17),
    EIGHT(STEPS_4, 25),  EIGHT(STEPS_8, 33),  EIGHT(STEPS_16, 41), EIGHT(STEPS_32, 49),
    EIGHT(STEPS_64, 57), EIGHT(STEPS_128, 65)};
_Static_assert(sizeof cache_of_step / sizeof *cache_of_step == STEP_OF(LARGEST) + 1,
               "every step has a cache");

static FB_NOINLINE void *serve(size_t size, size_t alignment, unsigned how) {
    fb_xalloc *xalloc = fb_default_xalloc();
    if (xalloc == NULL) {
        return fb_xalloc_refuse(ENOMEM);
    }
    how |= fb_surveys(FB_SURVEY_MALLOC) ? FB_WATCH : 0;
    return fb_xalloc_serve(xalloc, size, alignment, how);
}

FB_INLINE fb_cache *cache_at(size_t step) {
    return (fb_cache *)((char *)fb_this_thread.caches + cache_of_step[step]);
}

/* The cache holds no block. If it is open, this thread has seen its class set up. */
static FB_NOINLINE void *malloc_missing(size_t size, fb_cache *cache) {
    fb_pool *pool = &fb_built_in_pools[cache - fb_this_thread.caches];
    if (!fb_cache_is_open(cache)) {
        return serve(size, 0, 0);
    }
    fb_link cell = fb_pool_take_missing(pool, cache);
    return FB_LIKELY(cell != 0) ? fb_xalloc_lend(cell, size)
                                : fb_xalloc_after_refusal(&fb_built_in, size, pool);
}

FB_INLINE void *malloc_from(size_t size, fb_cache *cache) {
    fb_link cell = fb_cache_take_held(cache);
    return cell != 0 ? fb_xalloc_lend(cell, size) : malloc_missing(size, cache);
}

static FB_NOINLINE void *malloc_slowly(size_t size) {
    if (FB_LIKELY(fb_get(fb_fast_limit) != 0) &&
        FB_LIKELY(size - LARGEST - 1 < FB_LARGEST_HEADED - FB_LARGEST_DEFAULT)) {
        return malloc_from(size, &fb_this_thread.caches[fb_headed_class(size)]);
    }
    fb_xalloc *handle = fb_get(fb_default_handle);
    return handle != NULL && !fb_surveys(FB_SURVEY_MALLOC) ? fb_xalloc_malloc(handle, size)
                                                           : serve(size, 0, 0);
}

FB_ENTRY void *fb_malloc(size_t size) {
    if (FB_UNLIKELY(size >= fb_get(fb_fast_limit))) {
        return malloc_slowly(size);
    }
    return malloc_from(size, cache_at(STEP_OF(size)));
}

/* The loaded magazine is full; or the cache is closed, and a match with its mark of 0 was chance.
 */
static FB_NOINLINE void free_unloading(char *block, fb_cache *cache) {
    if (!fb_cache_is_open(cache)) {
        fb_xalloc_free(block);
        return;
    }
    fb_pool_give_missing(&fb_built_in_pools[cache - fb_this_thread.caches],
                         (fb_link)block - FB_HEADER, cache);
}

/* The hint has named an aligned class. The address map must agree before the slab is read. */
FB_INLINE void free_aligned(char *block, size_t index) {
    fb_pool *pool = (fb_pool *)fb_opaque((uintptr_t)&fb_built_in_pools[index]);
    fb_link cell;
    if (FB_INSTRUMENTED || !fb_slab_holds(&pool->depot, block) ||
        !fb_class_cell_apart(pool, block, &cell) || FB_UNLIKELY(!fb_cell_is_out(cell)) ||
        !fb_cache_hold(&fb_this_thread.caches[index], cell)) {
        fb_xalloc_free(block);
    }
}

_Static_assert(FB_HINT_BIAS == FB_HEADED_CLASSES, "the classes with headers have negative hints");

/* In our own builds for a tool, a hint must not lead to a header that is hidden, or a neighbour's
 * data. */
FB_INLINE ptrdiff_t hint_for(const char *block) {
    if (FB_UNLIKELY((uintptr_t)block % FB_HEADER != 0) ||
        (FB_INSTRUMENTED && (fb_aligned_class_at(block) != NULL || !fb_has_header(block)))) {
        return 0;
    }
    return fb_get(*fb_hint_of(block));
}

FB_INLINE fb_cache *hinted_cache(ptrdiff_t hint) {
    return &fb_this_thread.caches[FB_HINT_BIAS + hint];
}

/* The header decides: for a user's class, a built-in one whose cache is closed, or a stale hint.
 * A block of a region seldom has a hint, and fb_xalloc_free serves it if so. */
FB_INLINE void free_by_header(char *block, bool may_be_cut) {
    if (!FB_INSTRUMENTED && fb_may_have_header(block)) {
        uintptr_t mark = fb_header_mark(block - FB_HEADER);
        fb_pool *pool = (fb_pool *)(mark - FB_MARK_KEY);
        if (FB_LIKELY(fb_could_be_owner((uintptr_t)pool)) &&
            FB_LIKELY(fb_get(pool->depot.layout.mark) == mark)) {
            fb_pool_push(pool, (fb_link)block - FB_HEADER);
            return;
        }
        pool = (fb_pool *)(mark - FB_CUT - FB_MARK_KEY);
        if (may_be_cut && fb_could_be_owner((uintptr_t)pool) &&
            fb_get(pool->depot.layout.mark) == mark - FB_CUT) {
            fb_pool_give_cut(pool, (fb_link)block - FB_HEADER);
            return;
        }
    }
    fb_xalloc_free(block);
}

FB_ENTRY void fb_free(void *block) {
    ptrdiff_t hint = hint_for(block);
    if (FB_LIKELY(hint < 0)) {
        char *cell = (char *)block - FB_HEADER;
        fb_cache *cache = hinted_cache(hint);
        if (FB_LIKELY(fb_header_mark(cell) == cache->mark)) {
            if (FB_INSTRUMENTED && fb_cache_is_open(cache)) {
                fb_tool_reclaim(block, fb_get(fb_built_in_pools[hint + FB_HINT_BIAS].size));
            }
            if (!fb_cache_hold(cache, (fb_link)cell)) {
                free_unloading(block, cache);
            }
        } else {
            free_by_header(block, false);
        }
    } else if (hint > 0) {
        free_aligned(block, fb_class_of_hint(hint));
    } else {
        free_by_header(block, true);
    }
}

/* Whether a block is out from a built-in class with headers, whose cache is open; and which. */
FB_INLINE bool is_plain(const char *block, size_t *index) {
    ptrdiff_t hint = FB_INSTRUMENTED ? 0 : hint_for(block);
    *index = (size_t)(hint + FB_HINT_BIAS);
    uintptr_t mark = FB_LIKELY(hint < 0) ? hinted_cache(hint)->mark : 0;
    return FB_LIKELY(mark != 0) && FB_LIKELY(fb_header_mark(block - FB_HEADER) == mark);
}

FB_ENTRY size_t fb_usable_size(const void *block) {
    size_t index;
    return is_plain(block, &index) ? fb_get(fb_built_in_pools[index].size)
                                   : fb_xalloc_usable_size(block);
}

FB_ENTRY void *fb_realloc(void *block, size_t size) {
    size_t index;
    if (!is_plain(block, &index) || FB_UNLIKELY(size == 0) ||
        FB_UNLIKELY(size >= fb_get(fb_fast_limit))) {
        return block != NULL ? fb_xalloc_realloc(block, 1, size) : fb_malloc(size);
    }
    size_t usable = fb_get(fb_built_in_pools[index].size);
    fb_cache *from = &fb_this_thread.caches[index];
    fb_cache *to = cache_at(STEP_OF(size));
    if (fb_realloc_stays(size, usable)) {
        return block;
    }
    /* The old block goes first, since that can be refused. In the magazine it is still ours. */
    if ((to->head == 0 && fb_get(to->batch) == 0 && !fb_cache_load_spare(to)) ||
        !fb_cache_hold(from, (fb_link)block - FB_HEADER)) {
        return fb_xalloc_realloc(block, 1, size);
    }
    fb_link cell = fb_cache_take_held(to);
    FB_ASSUME(cell != 0);
    return memcpy((char *)cell + FB_HEADER, block, fb_min(size, usable));
}

FB_ENTRY void *fb_calloc(size_t count, size_t size) {
    size = fb_product(count, size);
    if (FB_UNLIKELY(size >= fb_get(fb_fast_limit))) {
        return serve(size, 0, FB_ZEROED);
    }
    fb_link cell = fb_cache_take_held(cache_at(STEP_OF(size)));
    return cell != 0 ? memset(fb_xalloc_lend(cell, size), 0, size) : serve(size, 0, FB_ZEROED);
}

/* Past the aligned classes, a block lies inside one of a large class, as fb_xalloc_serve has it. */
static FB_NOINLINE void *aligned_slowly(size_t size, size_t alignment) {
    size_t padded = fb_sum(size, alignment - FB_MAX_ALIGN_);
    if (fb_get(fb_fast_limit) == 0 || size <= LARGEST || padded > FB_LARGEST_HEADED) {
        return serve(size, alignment, 0);
    }
    fb_link cell = fb_cache_take_held(&fb_this_thread.caches[fb_headed_class(padded)]);
    if (cell == 0) {
        return serve(size, alignment, 0);
    }
    return fb_block_lend(fb_inner_block((char *)cell + FB_HEADER, 0, alignment, FB_INSTRUMENTED),
                         size);
}

FB_ENTRY void *fb_aligned_alloc(size_t alignment, size_t size) {
    size_t mask = fb_opaque(alignment - 1); /* or clang counts the bits, in 18 instructions */
    if (FB_UNLIKELY((alignment & mask) != 0) || FB_UNLIKELY(alignment <= FB_MAX_ALIGN_)) {
        return alignment != 0 && (alignment & mask) == 0 ? fb_malloc(size)
                                                         : fb_xalloc_refuse(EINVAL);
    }
    size_t last = (size - 1) | mask; /* of the size, once it is rounded */
    if (FB_UNLIKELY(last >= fb_get(fb_fast_limit))) {
        return aligned_slowly(size, alignment);
    }
    size_t offset = cache_of_step[last / 16 + 1];
    fb_cache *cache = (fb_cache *)((char *)&fb_this_thread.caches[FB_HEADED_CLASSES] + offset);
    fb_link cell = fb_cache_take_held(cache);
    if (cell == 0) {
        return serve(size, alignment, 0);
    }
    /* Where a pool's size is a multiple of a cache's, this is one instruction. */
    char *pools = (char *)&fb_built_in_pools[FB_HEADED_CLASSES];
    const fb_pool *pool = (fb_pool *)(pools + (sizeof(fb_pool) % sizeof(fb_cache) == 0
                                                   ? offset * (sizeof(fb_pool) / sizeof(fb_cache))
                                                   : offset / sizeof(fb_cache) * sizeof(fb_pool)));
    return fb_block_lend(fb_class_block_apart(pool, cell), size);
}

void *fb_aligned_realloc(void *block, size_t alignment, size_t size) {
    return block == NULL || !fb_is_power(alignment) ? fb_aligned_alloc(alignment, size)
           : alignment <= FB_MAX_ALIGN_             ? fb_realloc(block, size)
                                                    : fb_xalloc_realloc(block, alignment, size);
}

fb_status fb_reserve(size_t size, size_t count) {
    FB_SET_UP_CALL;
    fb_xalloc *xalloc = fb_default_xalloc();
    if (xalloc == NULL) {
        return FB_NO_MEMORY;
    }
    fb_pool *pool = fb_xalloc_open_class(xalloc, size, true);
    if (pool == NULL || fb_product(count, fb_get(pool->depot.layout.stride)) > FB_LARGEST) {
        return FB_BAD_SIZE;
    }
    bool has_slabs = fb_depot_grows(&pool->depot);
    if (has_slabs && FB_BORROWS) {
        return FB_OK;
    }
    fb_cache *cache = has_slabs ? fb_pool_own_cache(pool) : NULL;
    if (cache != NULL) { /* its batch may be of pages that nobody has touched */
        fb_pool_leave(pool, cache, true);
    }
    const fb_cutter of = fb_pool_cutter(pool);
    for (unsigned round = 0;
         fb_get(pool->capacity) == 0 &&
         !(has_slabs ? fb_slab_reserve(&pool->depot, count) : fb_cut_reserve(&of, count));) {
        if (!fb_trim_for(&xalloc->group, &round)) {
            return FB_NO_MEMORY;
        }
    }
    return has_slabs ? FB_OK
           : fb_get(pool->capacity) != 0 && count > fb_get(pool->capacity)
               ? FB_NO_MEMORY
               : fb_group_prefault(&xalloc->group, 0);
}
