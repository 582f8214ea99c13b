/*
 * An xalloc: a group of pools whose blocks have headers, in order of size, and a heap or a
 * region for what is larger. Each file calls only those below it:
 *
 *   malloc.c       fb_malloc and its kin, with their fast paths
 *   block.c        any free or resize
 *   serve.c        any allocation: a class of pool/pool.h, or else
 *   large.c        a run to itself; borrowed.c, a tool's block; or refusal.c
 *   default.c      which xalloc fb_malloc uses: built_in.c, or one of create.c
 *
 * Beside them, owner.c finds what a pointer belongs to, by way of vouch.c; and visit.c, usage.c,
 * classic.c and destroy.c each have a few public calls.
 *
 * The built-in one also has classes without headers, for aligned blocks: the address map names
 * those. Any other block's header names its owner (see depot/cell.h). The low bits give its kind:
 *
 *   class   [pool|block..........]
 *   cut     [pool+5|block........]                            from a region: see depot/cut.h
 *   large   [fb_large][xalloc+1|block..........]              in a run of its own
 *   inner   [outer|.......[outer's cell+2|block...]]          aligned, inside one of those
 *   watched [outer|..[size][outer's cell+3|block...]]         the same, while a plan is recorded
 *
 * The header of an outer block has FB_AROUND added, so a visit knows to look inside. Where there is
 * room, its first word says how far.
 */
#ifndef FB_XALLOC_XALLOC_H
#define FB_XALLOC_XALLOC_H

#include "pool/pool.h"
#include "survey/profile.h"
#include "xalloc/vouch.h"

#include <fbmt/xalloc.h>

struct fb_xalloc {
    _Alignas(FB_LINE) _Atomic(fb_xalloc *) self; /* see fb_handle_state */
    _Atomic size_t alignment, flags;
    _Atomic bool rounds; /* see fb_default_size */
    /* For each default class, the first of our classes that can hold any size in it. */
    _Atomic unsigned char first_class[FB_DEFAULT_CLASSES + 1];
    fb_group group;
    fb_large_counts large;
};

_Static_assert(offsetof(fb_xalloc, large) == offsetof(fb_xalloc, group) + sizeof(fb_group),
               "fb_group_large finds the counts");

/* For the usable bytes of a block that no class counts. The first is false if they would pass the
 * limit, and fb_xalloc_retries then knows that. */
FB_INLINE bool fb_xalloc_charge(fb_xalloc *xalloc, size_t bytes) {
    return fb_account_charge(&xalloc->group.account, bytes, 1) != 0 &&
           fb_account_charge(&xalloc->large.bytes, bytes, 1) != 0;
}

FB_INLINE void fb_xalloc_credit(fb_xalloc *xalloc, size_t bytes) {
    fb_account_credit(&xalloc->large.bytes, bytes);
    fb_account_credit(&xalloc->group.account, bytes);
}

FB_INLINE fb_xalloc *fb_xalloc_of(const fb_group *group) {
    return (fb_xalloc *)((char *)group - offsetof(fb_xalloc, group));
}

/* FB_FREED replaces the header of a large or inner block, which has no link to do so. */
typedef enum fb_kind {
    FB_CLASS,
    FB_LARGE,
    FB_INNER,
    FB_WATCHED,
    FB_FREED,
    FB_CUT = FB_CUT_MARK
} fb_kind;
#define FB_KIND_MASK ((uintptr_t)7)
#define FB_AROUND ((uintptr_t)8)
#define FB_WATCH_PREFIX ((size_t)16)

FB_INLINE void fb_header_write(char *block, const void *owner, fb_kind kind) {
    fb_header_set_mark(block - FB_HEADER, ((uintptr_t)owner + kind) + FB_MARK_KEY);
}

/* Links an outer block, whose header is plain, and one inside it. A visit tries the nearest places
 * first, where a caller's buffer may still have a header from its last use. */
FB_INLINE void fb_inner_link(char *outer, char *block, fb_kind kind) {
    size_t offset = (size_t)(block - outer);
    for (size_t at = FB_MAX_ALIGN_; at < offset && at <= FB_WATCH_PREFIX; at += FB_MAX_ALIGN_) {
        fb_header_set_mark(outer + at - FB_HEADER, 0);
    }
    if (offset > FB_WATCH_PREFIX) {
        fb_store((_Atomic size_t *)outer, offset, relaxed);
    }
    fb_header_write(block, outer - FB_HEADER, kind);
    fb_header_set_mark(outer - FB_HEADER, fb_header_mark(outer - FB_HEADER) + FB_AROUND);
}

/* The aligned block that lies at least `prefix` bytes into one that has a header. Only a path that
 * is shut under a user's tool need not tell it. */
FB_INLINE char *fb_inner_block(char *outer, size_t prefix, size_t alignment, bool tells) {
    char *block = fb_align(outer + prefix, alignment);
    if (block != outer) {
        if (tells) {
            fb_tool_uncover(outer, (size_t)(block - outer));
        }
        fb_raise(&fb_furthest_outer, (size_t)(block - outer));
        fb_inner_link(outer, block, prefix != 0 ? FB_WATCHED : FB_INNER);
    }
    return block;
}

/* The xalloc behind a user's handle, which is set up if need be. NULL, and a status, for a static
 * descriptor that cannot be. */
fb_xalloc *fb_xalloc_resolve(const fb_xalloc *handle, fb_status *status);

/* Sets an xalloc up around an array of pools. Several threads may make the same call. */
void fb_xalloc_open(fb_xalloc *xalloc, fb_pool *pools, size_t count, size_t alignment,
                    unsigned flags);

/* The smallest class of a user's xalloc that holds `size`, or NULL. */
FB_INLINE fb_pool *fb_xalloc_class(const fb_xalloc *xalloc, size_t size) {
    fb_pool *pools = fb_get(xalloc->group.pools);
    size_t count = fb_get(xalloc->group.count);
    size_t index = fb_get(xalloc->first_class[fb_default_class(size)]);
    for (; FB_LIKELY(index < count); index++) {
        fb_pool *pool = &pools[index];
        if (FB_LIKELY(fb_get(pool->size) >= size)) {
            FB_ASSUME(pool != NULL);
            return pool;
        }
    }
    return NULL;
}

/* For a path that is shut under a user's tool: a block that has just been taken, or its cell. */
FB_INLINE void *fb_block_lend(char *block, size_t size) {
    if (FB_INSTRUMENTED) {
        fb_tool_show(block, size);
    }
    return block;
}

FB_INLINE void *fb_xalloc_lend(fb_link cell, size_t size) {
    return fb_block_lend((char *)cell + FB_HEADER, size);
}

FB_INLINE void fb_large_count(fb_xalloc *xalloc) {
    fb_rmw(add, &xalloc->large.allocations, 1, relaxed);
    fb_raise(&xalloc->large.peak, fb_rmw(add, &xalloc->large.out, 1, relaxed) + 1);
}

enum {
    FB_ZEROED = 1,
    FB_WATCH = 2,
    FB_OPTIONAL = 4, /* the caller has another way: no spill, no trim, and no report of failure */
    FB_GROWING = 8,  /* a large block that is likely to grow again */
    FB_AS_RUN = 16   /* not from a large class, whose blocks cannot grow where they lie */
};

/* Every allocation that is not on a fast path. `alignment` is 0 or a power of two. */
void *fb_xalloc_serve(fb_xalloc *xalloc, size_t size, size_t alignment, unsigned how);

/* The rest of a plain allocation whose class has given nothing. */
void *fb_xalloc_after_refusal(fb_xalloc *xalloc, size_t size, fb_pool *pool);

/* For a request that nothing could serve: frees what is idle, and then runs the handler. True: try
 * again. `round` is as for fb_trim_for. `grows` is false if only a bounded class could serve it. */
bool fb_xalloc_retries(fb_xalloc *xalloc, size_t size, bool grows, unsigned *round);

/* Sets errno, and gives NULL. */
void *fb_xalloc_refuse(int error);

/* A growing class's block stays where it is, unless that would waste half of it. */
FB_INLINE bool fb_realloc_stays(size_t size, size_t usable) {
    return usable - size <= (usable / 2 | 15);
}

/* fb_free, fb_realloc and fb_usable_size without their fast paths. */
void fb_xalloc_free(void *block);
void *fb_xalloc_realloc(void *block, size_t alignment, size_t size);
size_t fb_xalloc_usable_size(const void *block);

#endif
