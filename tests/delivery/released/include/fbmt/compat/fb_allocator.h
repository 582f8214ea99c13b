/*
 * The interface of David Lafreniere's fb_allocator, over a static pool. Every call is thread-safe,
 * has bounded cost, uses no heap, and may be made from signal and interrupt handlers.
 */
#ifndef FBMT_COMPAT_FB_ALLOCATOR_H
#define FBMT_COMPAT_FB_ALLOCATOR_H

#include <fbmt/compat/fbmt_classic.h>
#include <fbmt/pool.h>

typedef void *ALLOC_HANDLE; /* the address of an ALLOC_Allocator */

/* Programs may read the first four fields. The counters come from fb_pool_stats(ALLOC_Pool(h)). */
typedef struct ALLOC_Allocator {
    const char *name;
    size_t objectSize;
    size_t blockSize; /* objectSize, but at least a pointer's */
    size_t maxBlocks;
    fb_static_pool_ pool_;
} ALLOC_Allocator;

/* At file scope, defines the ALLOC_HANDLE `name` and the ALLOC_Allocator `nameObj`: exactly `count`
 * blocks in .bss, aligned for max_align_t. A semicolon may follow. */
#define ALLOC_DEFINE(name, size, count)                                                            \
    FB_CHECK_(FB_POOL_VALID_(FB_ALLOC_SIZE_(size), count, 0, 0),                                   \
              "allocator " #name ": bad size or count");                                           \
    FB_ALIGNAS_(FB_MAX_ALIGN_)                                                                     \
    static unsigned char name##Memory[FB_POOL_BYTES_(FB_ALLOC_SIZE_(size), count, 0, 0)];          \
    FB_ALIGNAS_(FB_WORDS_(8))                                                                      \
    static unsigned char fb_books_of_##name[FB_POOL_BOOKS_(FB_ALLOC_SIZE_(size), count, 0)];       \
    static ALLOC_Allocator name##Obj = {#name, (size), FB_ALLOC_SIZE_(size), (count),              \
                                        FB_POOL_DESCRIPTOR_(#name, FB_ALLOC_SIZE_(size), count, 0, \
                                                            0, 0, fb_books_of_##name,              \
                                                            name##Memory)};                        \
    FB_STATIC ALLOC_HANDLE name = &name##Obj;

#define FB_ALLOC_SIZE_(size) FB_MAX_(FB_SIZE_(size), sizeof(void *))

/* There is nothing to set up or to take down: an allocator works before and after these. */
FB_CLASSIC_ void ALLOC_Init(void) {}
FB_CLASSIC_ void ALLOC_Term(void) {}

/* Not in the original: the pool behind a handle, for the native calls. */
FB_CLASSIC_ fb_pool *ALLOC_Pool(ALLOC_HANDLE handle) {
    return FB_HANDLE_(fb_pool, &FB_HANDLE_(ALLOC_Allocator, handle)->pool_);
}

/* NULL if the size is more than a block's, or once the out-of-memory handler has given up. */
FB_CLASSIC_ void *ALLOC_Alloc(ALLOC_HANDLE handle, size_t size) {
    if (size > FB_HANDLE_(ALLOC_Allocator, handle)->blockSize) {
        return FB_NULL_;
    }
    return fb_pool_alloc(ALLOC_Pool(handle));
}

/* The same, zeroed. */
FB_CLASSIC_ void *ALLOC_Calloc(ALLOC_HANDLE handle, size_t count, size_t size) {
    if (size != 0 && count > FB_HANDLE_(ALLOC_Allocator, handle)->blockSize / size) {
        return FB_NULL_;
    }
    return fb_pool_calloc(ALLOC_Pool(handle));
}

/* NULL does nothing, and anything else that is not out from it goes to the misuse handler. */
FB_CLASSIC_ void ALLOC_Free(ALLOC_HANDLE handle, void *block) {
    fb_pool_free(ALLOC_Pool(handle), block);
}

#endif
