/* The calls on the blocks of a lean xalloc. */
#include "lean/classes.h"
#include "port/fault.h"

#include <errno.h>
#include <fbmt/malloc.h>
#include <string.h>

static void *no_block(int error) {
    errno = error;
    return NULL;
}

FB_INLINE void set_header(char *block, const fb_lean_class *from, size_t number) {
    fb_header_set_mark(block - FB_HEADER, (uintptr_t)from + number + FB_MARK_KEY);
}

FB_INLINE const struct fb_growth_calls_ *growth_of(const fb_lean_class *from) {
    return fb_lean_growth(fb_get(from->handle));
}

static char *take_from(fb_lean_class *from, size_t size) {
    fb_link cell =
        fb_lean_grows(from)
            ? growth_of(from)->take(from, size)
            : fb_plain_take(fb_lean_plain(&from->stack, fb_get(from->cells)), fb_get(from->count),
                            FB_LEAN_UNIT, fb_get(from->stride), false, false);
    if (cell == 0) {
        return NULL;
    }
    set_header((char *)cell + FB_HEADER, from, 0);
    return (char *)cell + FB_HEADER;
}

/* The smallest that holds `size`, or the end. Most firmware has too few for halving to pay. */
FB_INLINE fb_lean_class *class_for(fb_lean_xalloc *xalloc, size_t size) {
    enum { STRIDE = 8 };
    fb_lean_class *best = xalloc->classes;
    const fb_lean_class *end = fb_get(xalloc->end);
    while (fb_get(best->size) < size && ++best != end) {
        while (end - best > STRIDE && fb_get(best[STRIDE - 1].size) < size) {
            best += STRIDE;
        }
    }
    return best;
}

/* `needed` is `size` with its padding. A call counts as one failure of its class, however often the
 * handler has it tried, unless that class serves it in the end. */
static FB_NOINLINE void *take_in_need(fb_xalloc *handle, size_t size, size_t needed) {
    const fb_xalloc_config *config = fb_lean_config(handle);
    fb_lean_xalloc *xalloc = fb_lean_open(handle);
    if (xalloc == NULL) {
        return no_block(ENOMEM);
    }
    fb_lean_class *best = class_for(xalloc, needed);
    const fb_lean_class *end = fb_get(xalloc->end);
    char *block = NULL;
    do {
        for (fb_lean_class *from = best; from != end && block == NULL; from++) {
            block =
                from == best || (config->flags & FB_SPILL) != 0 ? take_from(from, needed) : NULL;
            if (block != NULL && from == best) {
                return block;
            }
        }
    } while (block == NULL && needed <= FB_LARGEST && (config->flags & FB_NO_OOM_HANDLER) == 0 &&
             fb_fault_exhausted(config->name, size));
    fb_rmw(add, best != end ? &best->stack.failures : &xalloc->failures, 1, relaxed);
    return block != NULL ? block : no_block(ENOMEM);
}

void *fb_xalloc_malloc(fb_xalloc *xalloc, size_t size) {
    fb_lean_xalloc *state = fb_lean_if_open(xalloc);
    if (state != NULL) {
        fb_lean_class *best = class_for(state, size);
        char *block = best != fb_get(state->end) ? take_from(best, size) : NULL;
        if (block != NULL) {
            return block;
        }
    }
    return take_in_need(xalloc, size, size);
}

void *fb_xalloc_calloc(fb_xalloc *xalloc, size_t count, size_t size) {
    size = fb_product(count, size);
    void *block = fb_xalloc_malloc(xalloc, size);
    return block != NULL ? memset(block, 0, size) : NULL;
}

void *fb_xalloc_aligned_alloc(fb_xalloc *xalloc, size_t alignment, size_t size) {
    if (!fb_is_power(alignment)) {
        return no_block(EINVAL);
    }
    size_t padding = fb_excess(alignment, fb_max(fb_lean_config(xalloc)->alignment, FB_MAX_ALIGN_));
    /* An inner block of no bytes must still lie inside its outer one. */
    char *outer = take_in_need(xalloc, size, fb_sum(fb_max(size, 1), padding));
    char *block = outer != NULL ? fb_align(outer, alignment) : NULL;
    if (block != outer) {
        const fb_lean_class *from = (fb_lean_class *)fb_header_owner(outer - FB_HEADER);
        set_header(block, from, fb_lowest_bit(alignment));
        set_header(outer, from, fb_lowest_bit(alignment));
    }
    return block;
}

/* ---- From a pointer that a user hands in to its class ---- */

/* How far an address lies past the start of a bounded class's block. */
static size_t offset_in(const fb_lean_class *from, const void *address) {
    return ((uintptr_t)address - FB_HEADER - (uintptr_t)fb_get(from->cells)) % fb_get(from->stride);
}

typedef struct culprit {
    const char *block, *name;
    fb_status what;
} culprit;

static void name_fault(void *handle, void *context) {
    culprit *found = context;
    const fb_lean_class *from = fb_lean_class_at(handle, found->block);
    fb_status what = FB_OK;
    if (from != NULL) {
        what = offset_in(from, found->block) == 0 ? FB_DOUBLE_FREE : FB_FOREIGN_POINTER;
    } else if (fb_lean_growth(handle) != NULL) {
        what = fb_lean_growth(handle)->judge(handle, found->block);
    }
    if (what != FB_OK) {
        found->name = fb_lean_config(handle)->name;
        found->what = what == FB_DOUBLE_FREE ? what : found->what;
    }
}

/* The class of a block that is out, and the block that the class handed out. NULL for NULL, or once
 * the misuse handler has been told. */
FB_INLINE fb_lean_class *owner_of(const char *block, char **outer) {
    if (block == NULL) {
        return NULL;
    }
    uintptr_t word = (uintptr_t)block % FB_HEADER == 0 ? fb_header_owner(block - FB_HEADER) : 0;
    fb_lean_class *from = (fb_lean_class *)(word & -FB_LINE);
    size_t number = word % FB_LINE;
    fb_status what = FB_FOREIGN_POINTER;
    *outer = (char *)block;
    if ((uintptr_t)from - 1 < fb_get(fb_lean_limit) && fb_get(from->self) == from) {
        if (FB_LIKELY(number == 0)) {
            return from;
        }
        what = number == FB_LEAN_FREED ? FB_DOUBLE_FREE : what;
        *outer -=
            fb_lean_grows(from) ? growth_of(from)->offset(from, block) : offset_in(from, block);
        if (*outer != block && fb_header_owner(*outer - FB_HEADER) == word &&
            fb_align(*outer, (size_t)1 << number) == block) {
            return from;
        }
    }
    culprit found = {block, "fb_malloc", what};
    fb_lean_walk(fb_lean_xallocs, name_fault, &found);
    fb_report_misuse(found.what, block, found.name);
    return NULL;
}

void fb_free(void *block) {
    char *outer;
    fb_lean_class *from = owner_of(block, &outer);
    if (from != NULL) {
        if (outer != block) {
            set_header(block, from, FB_LEAN_FREED);
        }
        if (fb_lean_grows(from)) {
            growth_of(from)->give(from, outer);
            return;
        }
        fb_plain stack = fb_lean_plain(&from->stack, fb_get(from->cells));
        fb_link cell = (fb_link)outer - FB_HEADER;
        fb_plain_give(stack, cell, (uint32_t)((cell - stack.cells) / FB_LEAN_UNIT) + 1, false);
    }
}

/* A large block is first made to fit `size` where it lies, unless that is 0. */
static fb_lean_class *measure_block(const char *block, size_t size, size_t *usable) {
    char *outer;
    fb_lean_class *from = owner_of(block, &outer);
    *usable = 0;
    if (from != NULL) {
        size_t offset = (size_t)(block - outer);
        size = size != 0 ? fb_sum(size, offset) : 0;
        *usable =
            fb_lean_grows(from) ? growth_of(from)->resize(from, outer, size) : fb_get(from->size);
        *usable -= offset;
    }
    return from;
}

size_t fb_usable_size(const void *block) {
    size_t usable;
    measure_block(block, 0, &usable);
    return usable;
}

/* A class was sized for its own requests, so a block leaves it as soon as another fits better. One
 * that shrinks stays if that has no room, and so does one that keeps its size or an alignment. */
static void *resize_block(char *block, size_t alignment, size_t size) {
    size_t usable;
    size_t in_place = (uintptr_t)block % alignment == 0 ? size : 0;
    fb_lean_class *from = measure_block(block, in_place, &usable);
    if (from == NULL || size == 0) {
        fb_free(from != NULL ? block : NULL);
        return NULL;
    }
    fb_xalloc *handle = fb_get(from->handle);
    fb_lean_class *best = class_for(fb_lean_state(handle), size);
    char *moved = NULL;
    if (in_place - 1 >= usable) {
        moved = fb_xalloc_aligned_alloc(handle, alignment, size);
    } else if (best != from && size != usable && alignment <= FB_MAX_ALIGN_) {
        moved = take_from(best, size);
    }
    if (moved == NULL) { /* the handler may have freed its neighbour */
        measure_block(block, in_place, &usable);
        return in_place - 1 < usable ? block : NULL;
    }
    memcpy(moved, block, fb_min(size, usable));
    fb_free(block);
    return moved;
}

void *fb_realloc(void *block, size_t size) {
    return block != NULL ? resize_block(block, 1, size) : fb_malloc(size);
}

void *fb_aligned_realloc(void *block, size_t alignment, size_t size) {
    return block != NULL && fb_is_power(alignment) ? resize_block(block, alignment, size)
                                                   : fb_aligned_alloc(alignment, size);
}

/* ---- The default xalloc ---- */

fb_xalloc *fb_set_default(fb_xalloc *xalloc) {
    return fb_exchange(&fb_lean_default, xalloc, seq_cst);
}

void *fb_malloc(size_t size) {
    fb_xalloc *handle = fb_get(fb_lean_default);
    return handle != NULL ? fb_xalloc_malloc(handle, size) : no_block(ENOMEM);
}

void *fb_calloc(size_t count, size_t size) {
    fb_xalloc *handle = fb_get(fb_lean_default);
    return handle != NULL ? fb_xalloc_calloc(handle, count, size) : no_block(ENOMEM);
}

void *fb_aligned_alloc(size_t alignment, size_t size) {
    fb_xalloc *handle = fb_get(fb_lean_default);
    return handle != NULL ? fb_xalloc_aligned_alloc(handle, alignment, size)
                          : no_block(fb_is_power(alignment) ? ENOMEM : EINVAL);
}

fb_status fb_reserve(size_t size, size_t count) {
    fb_xalloc *handle = fb_get(fb_lean_default);
    fb_lean_xalloc *xalloc = handle != NULL ? fb_lean_open(handle) : NULL;
    if (xalloc == NULL) {
        return FB_NO_MEMORY;
    }
    fb_lean_class *best = class_for(xalloc, size);
    if (best == fb_get(xalloc->end) || fb_get(best->size) == FB_LEAN_LARGE ||
        fb_product(count, fb_get(best->stride)) > FB_LARGEST) {
        return FB_BAD_SIZE;
    }
    if (!fb_lean_grows(best)) {
        return count <= fb_get(best->count) ? FB_OK : FB_NO_MEMORY;
    }
    const fb_cutter of = fb_lean_cutter(best, fb_get(best->size));
    fb_lean_gather(handle);
    return fb_cut_reserve(&of, count) ? FB_OK : FB_NO_MEMORY;
}
