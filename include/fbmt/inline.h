/*
 * The fast path of a bounded pool with magazines, which the library's own calls are made of.
 * Programs do not include this file: they define FB_INLINE_POOLS, as fbmt/pool.h describes.
 *
 * The structures are views of the library's, and src/entry/calls.c asserts that they agree. The
 * layout in a front is written once. Only this thread writes its cache, but statistics read the
 * counters there, and a rival's pop may read any cell: so those stores are atomic.
 */
#ifndef FBMT_INLINE_H
#define FBMT_INLINE_H

#include <fbmt/version.h>

/* Only ELF lets a program reach a library's thread-local data without a call. */
#if defined(__ELF__) && !FB_BARE_
#define FB_CAN_INLINE_
#endif

/* The library's data for this thread. The name has the version in it, so no other release links. */
#define FB_THIS_THREAD_ FB_THREAD_OF_(FB_VERSION_MAJOR, FB_VERSION_MINOR, FB_VERSION_PATCH)
#define FB_THREAD_OF_(major, minor, patch) FB_THREAD_NAME_(major, minor, patch)
#define FB_THREAD_NAME_(major, minor, patch) fb_inline_pools_of_##major##_##minor##_##patch##_

#ifdef __cplusplus
#define FB_QUICK_ inline __attribute__((always_inline))
#define FB_AT_(type, address) reinterpret_cast<type *>(address)
#define FB_NUMBER_(pointer) reinterpret_cast<uintptr_t>(pointer)
#else
#define FB_QUICK_ static __inline__ __attribute__((always_inline, unused))
#define FB_AT_(type, address) ((type *)(address)) /* NOLINT(bugprone-macro-parentheses) */
#define FB_NUMBER_(pointer) ((uintptr_t)(pointer))
#endif
#define FB_GET_(field) __atomic_load_n(&(field), __ATOMIC_RELAXED)
#define FB_SET_(field, value) __atomic_store_n(&(field), value, __ATOMIC_RELAXED)
#define FB_RARELY_(condition) __builtin_expect(condition, 0)

/* One instruction, where gcc makes three of the second form. Sanitizers cannot see into it. */
#if defined(__x86_64__) && !defined(__SANITIZE_THREAD__) && !defined(__clang__)
#define FB_ADD_ONE_(field) __asm__("inc%z0 %0" : "+m"(field) : : "cc")
#else
#define FB_ADD_ONE_(field) FB_SET_(field, (field) + 1)
#endif

/* What every handle starts with. */
typedef struct __attribute__((may_alias)) fb_front_ {
    uintptr_t self, table, mask;
    uintptr_t base; /* the block that a cell at address 0 would have */
    uintptr_t origin_mask, blocks, cells, stride, count, inverse, twos;
} fb_front_;

typedef struct __attribute__((may_alias, aligned(64))) fb_cache_ {
    uintptr_t head;
    uint32_t room, sizes;
    uint64_t taken __attribute__((aligned(8)));
    uint64_t imported;
    uintptr_t mark, spare;
    uint32_t tail;
} fb_cache_;

enum {
    FB_OWNERS_AT_ = 5 * sizeof(void *), /* bytes into a table of caches */
    FB_SERIAL_AT_ = sizeof(void *) / 4, /* an index into FB_THIS_THREAD_ */
    FB_OUT_ = 2,                        /* a cell's mark is its own address and this */
    FB_SEALS_ = sizeof(void *) < 8      /* the mark's complement fills the rest of the cell */
};

/* The thread's cache, if that takes no search. Each acquire pairs with the release that set that
 * field: the table is no shorter than the mask, and the rest of the front is there. */
FB_QUICK_ bool fb_find_cache_(const fb_front_ *pool, uint32_t serial, fb_cache_ **cache) {
    const uintptr_t home = serial & __atomic_load_n(&pool->mask, __ATOMIC_ACQUIRE);
    const uintptr_t table = __atomic_load_n(&pool->table, __ATOMIC_ACQUIRE);
    *cache = FB_AT_(fb_cache_, table + ~home * sizeof(fb_cache_));
    return !FB_RARELY_(table == 0) &&
           !FB_RARELY_(FB_GET_(FB_AT_(uint32_t, table + FB_OWNERS_AT_)[home]) != serial);
}

/* These two are for a bounded pool, whose `origin_mask` is 0. The first takes from a magazine that
 * has a block. */
FB_QUICK_ void *fb_pop_(const fb_front_ *pool, fb_cache_ *cache) {
    const uintptr_t cell = cache->head;
    void *block = FB_AT_(void, pool->base + cell / 8 * pool->stride);
    cache->head = FB_GET_(*FB_AT_(uintptr_t, cell));
    FB_SET_(*FB_AT_(uintptr_t, cell), cell + FB_OUT_);
    if (FB_SEALS_ != 0) {
        FB_SET_(FB_AT_(uintptr_t, cell)[1], ~(cell + FB_OUT_));
    }
    FB_ADD_ONE_(cache->room);
    FB_ADD_ONE_(cache->taken);
    return block;
}

/* False, with nothing done, unless the block is out from this pool and the magazine has room. */
FB_QUICK_ bool fb_push_(const fb_front_ *pool, fb_cache_ *cache, const void *block) {
    const uintptr_t product = (FB_NUMBER_(block) - pool->blocks) * pool->inverse;
    const uintptr_t index =
        product >> pool->twos | product << ((0 - pool->twos) & (8 * sizeof product - 1));
    const uintptr_t cell = pool->cells + 8 * index;
    if (FB_RARELY_(index >= pool->count)) {
        return false;
    }
    if (FB_RARELY_(FB_GET_(*FB_AT_(uintptr_t, cell)) - FB_OUT_ != cell) ||
        FB_RARELY_(cache->room == 0)) {
        return false;
    }
    const uintptr_t head = cache->head;
    if (FB_RARELY_(head == 0)) {
        cache->tail = (index + 1) & UINT32_MAX;
    }
    FB_SET_(cache->room, cache->room - 1);
    FB_SET_(*FB_AT_(uintptr_t, cell), head);
    cache->head = cell;
    return true;
}

#endif
