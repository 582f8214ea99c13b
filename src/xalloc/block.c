/* What is done to a block that is out, whichever xalloc it came from. */
#include "xalloc/borrowed.h"
#include "xalloc/built_in.h"
#include "xalloc/large.h"
#include "xalloc/owner.h"

#include <errno.h>
#include <string.h>

FB_INLINE size_t span_of(const fb_owner *owner, const char *block) {
    return fb_round(fb_owner_size(owner, block), 8);
}

/* Tells the survey that a watched block has gone, or that it has a new size. */
static void rewatch(const fb_owner *owner, char *block, const size_t *size) {
    if (owner->watched) {
        size_t before;
        memcpy(&before, block - FB_WATCH_PREFIX, sizeof before);
        if (size != NULL) {
            memcpy(block - FB_WATCH_PREFIX, size, sizeof *size);
            fb_profile_record(*size, 1); /* first: another xalloc might have to copy */
        }
        fb_profile_record(before, -1);
    }
}

FB_INLINE void give_block(const fb_owner *owner, char *block) {
    rewatch(owner, block, NULL);
    if (block != owner->outer) {
        fb_header_write(block, owner->xalloc, FB_FREED);
    }
    fb_tool_reclaim(block, span_of(owner, block));
    fb_tool_hide(owner->outer, (size_t)(block - owner->outer));
    if (owner->pool == NULL) {
        fb_large_may_go(owner->xalloc, owner->outer, block);
        fb_large_give(owner->xalloc, owner->outer);
        return;
    }
    size_t built_in = fb_get(owner->pool->built_in);
    if (built_in != 0 && fb_cache_push(&fb_this_thread.caches[built_in - 1], owner->cell)) {
        return;
    }
    if (owner->cut) {
        fb_pool_give_cut(owner->pool, owner->cell);
    } else {
        fb_pool_push(owner->pool, owner->cell);
    }
}

/* One copy for the resizes. */
static void release(const fb_owner *owner, char *block) {
    give_block(owner, block);
}

static FB_NOINLINE void free_in_place(void *block) {
    fb_owner owner;
    if (block != NULL && fb_owner_find(block, &owner)) {
        give_block(&owner, block);
    }
}

FB_NOINLINE void fb_xalloc_free(void *block) {
    fb_loan *loan = fb_borrowed(block);
    loan != NULL ? fb_borrowed_free(loan) : free_in_place(block);
}

FB_NOINLINE size_t fb_xalloc_usable_size(const void *block) {
    const fb_loan *loan = fb_borrowed(block);
    fb_owner owner;
    if (loan != NULL) {
        return fb_loan_size(loan);
    }
    if (block == NULL || !fb_owner_find(block, &owner)) {
        return 0;
    }
    size_t size = fb_owner_size(&owner, block);
    fb_tool_resize((char *)block, size, size, size); /* the caller may now use it all */
    return size;
}

/* A bounded class was sized for its own requests, so a block leaves it as soon as another fits
 * better. One that keeps its size must keep its alignment too, and so stays. */
static bool suits(const fb_owner *owner, size_t size, size_t usable) {
    if (size >= usable) {
        return size == usable;
    }
    fb_pool *best = fb_xalloc_open_class(owner->xalloc, size, false);
    if (owner->pool == NULL) {
        return size >= usable - usable / 4 && (best == NULL || fb_get(best->capacity) == 0);
    }
    return best == owner->pool ||
           (fb_get(owner->pool->capacity) == 0 && fb_realloc_stays(size, usable));
}

/* Returns where the block is now, or NULL. */
static char *resize_large(fb_owner *owner, const char *block, size_t alignment, size_t size) {
    size_t offset = (size_t)(block - owner->outer);
    fb_large_may_go(owner->xalloc, owner->outer, block);
    char *outer = fb_large_resize(owner->xalloc, owner->outer, alignment, fb_sum(size, offset));
    if (outer == NULL) {
        fb_map_mark(block, 1, false);
        return NULL;
    }
    owner->outer = outer;
    if (offset != 0) {
        fb_inner_link(outer, outer + offset, owner->watched ? FB_WATCHED : FB_INNER);
    }
    return outer + offset;
}

/* `before` is the span that it had. */
static void *keep(const fb_owner *owner, char *block, size_t size, size_t before) {
    rewatch(owner, block, &size);
    fb_tool_resize(block, fb_min(before, span_of(owner, block)), size, span_of(owner, block));
    return block;
}

static void *move(const fb_owner *owner, char *block, size_t alignment, size_t size, size_t room,
                  unsigned how) {
    char *moved =
        fb_xalloc_serve(owner->xalloc, room, alignment, how | (owner->watched ? FB_WATCH : 0));
    if (moved != NULL) {
        size_t kept = fb_min(size, fb_owner_size(owner, block));
        fb_tool_resize(block, span_of(owner, block), kept, span_of(owner, block));
        memcpy(moved, block, kept);
        release(owner, block);
        if (room != size) {
            fb_tool_resize(moved, room, size, room);
        }
    }
    return moved;
}

/* A block that has a slab to itself leaves its class, so that it can change where it lies. */
static bool becomes_large(fb_owner *owner, char *block) {
    if (owner->pool != NULL && !owner->cut &&
        fb_large_adopt(owner->xalloc, owner->pool, owner->outer)) {
        owner->pool = NULL;
        if (block != owner->outer) {
            fb_inner_link(owner->outer, block, owner->watched ? FB_WATCHED : FB_INNER);
            fb_large_note_inner(owner->xalloc, owner->outer, block);
        }
    }
    return owner->pool == NULL;
}

/* Growth by at least a quarter keeps the total of copies and remaps linear. Pages that are not
 * touched cost nothing, but in a region the room is taken only to move. A limit
 * counts them, so there it is less. */
static void *grow_large(fb_owner *owner, char *block, size_t alignment, size_t size) {
    fb_xalloc *xalloc = owner->xalloc;
    size_t usable = fb_owner_size(owner, block);
    size_t extra = usable / (fb_get(xalloc->group.account.limit) != 0 ? 32 : 4);
    size_t room = owner->watched || FB_BORROWS ? size : fb_max(size, usable + extra);
    const unsigned how = FB_AS_RUN | FB_GROWING | FB_OPTIONAL;
    unsigned round = 0;
    do {
        char *moved;
        if ((room > size && fb_get(xalloc->group.heap) != NULL &&
             (moved = resize_large(owner, block, alignment, room)) != NULL) ||
            (moved = resize_large(owner, block, alignment, size)) != NULL) {
            return keep(owner, moved, size, fb_round(usable, 8));
        }
        if ((room > size && (moved = move(owner, block, alignment, size, room, how)) != NULL) ||
            (moved = move(owner, block, alignment, size, size, how)) != NULL) {
            return moved;
        }
    } while (size <= FB_LARGEST && fb_xalloc_retries(xalloc, size, true, &round));
    fb_rmw(add, &xalloc->large.failures, 1, relaxed);
    return fb_xalloc_refuse(ENOMEM);
}

/* It cannot fail: where no better place is to be had, the block stays. */
static void *shrink(fb_owner *owner, char *block, size_t alignment, size_t size, bool as_run) {
    /* While the tail is still ours. */
    fb_tool_resize(block, span_of(owner, block), size, fb_round(size, 8));
    if (owner->pool == NULL && fb_get(owner->xalloc->group.heap) == NULL) {
        resize_large(owner, block, alignment, size); /* or its new place would split the room */
    }
    char *moved = !as_run || fb_large_wastes_mapping(owner->outer, size)
                      ? move(owner, block, alignment, size, size, FB_OPTIONAL)
                      : NULL;
    if (moved != NULL) {
        return moved;
    }
    moved = owner->pool == NULL ? resize_large(owner, block, alignment, size) : NULL;
    return keep(owner, moved != NULL ? moved : block, size, SIZE_MAX);
}

/* As in the bounded classes that a plan gives, a block stays only in the class that fits best. */
static FB_COLD void *resize_as_planned(fb_owner *owner, char *block, size_t alignment,
                                       size_t size) {
    bool fits = size <= fb_owner_size(owner, block);
    bool stays = fits && owner->pool != NULL && owner->pool == fb_xalloc_class(owner->xalloc, size);
    void *moved = stays ? NULL : move(owner, block, alignment, size, size, fits ? FB_OPTIONAL : 0);
    return moved != NULL || !fits ? moved : keep(owner, block, size, SIZE_MAX);
}

static FB_NOINLINE void *realloc_in_place(void *block, size_t alignment, size_t size) {
    FB_ONE_CALL;
    fb_owner owner;
    if (!fb_owner_find(block, &owner)) {
        return NULL;
    }
    if (size == 0) {
        release(&owner, block);
        return NULL;
    }
    size_t usable = fb_owner_size(&owner, block);
    if (((uintptr_t)block & (alignment - 1)) != 0) {
        return move(&owner, block, alignment, size, size, 0);
    }
    if (fb_group_is_planned(&owner.xalloc->group)) {
        return resize_as_planned(&owner, block, alignment, size);
    }
    if (suits(&owner, size, usable)) {
        return keep(&owner, block, size, SIZE_MAX);
    }
    bool as_run =
        fb_xalloc_open_class(owner.xalloc, size, false) == NULL && becomes_large(&owner, block);
    return size <= fb_owner_size(&owner, block) ? shrink(&owner, block, alignment, size, as_run)
           : as_run                             ? grow_large(&owner, block, alignment, size)
                    : move(&owner, block, alignment, size, size, FB_AS_RUN);
}

/* A borrowed block always moves, so that the tool sees a use of the old address. One that shrinks
 * cannot fail. */
static void *realloc_borrowed(fb_loan *loan, size_t alignment, size_t size) {
    FB_KEEP_FRAME();
    char *block = fb_loan_block(loan);
    size_t before = fb_loan_size(loan);
    bool may_stay = size <= before && (uintptr_t)block % alignment == 0;
    unsigned how = (fb_get(loan->watched) != 0 ? FB_WATCH : 0) | (may_stay ? FB_OPTIONAL : 0);
    void *moved = NULL;
    if (size != 0) {
        moved = fb_xalloc_serve(fb_xalloc_of(fb_get(loan->group)), size, alignment, how);
        if (moved == NULL) {
            return may_stay ? block : NULL;
        }
        memcpy(moved, block, fb_min(size, before));
    }
    fb_borrowed_free(loan);
    return moved;
}

FB_NOINLINE void *fb_xalloc_realloc(void *block, size_t alignment, size_t size) {
    fb_loan *loan = fb_borrowed(block);
    return loan != NULL ? realloc_borrowed(loan, alignment, size)
                        : realloc_in_place(block, alignment, size);
}
