/*
 * The interface of David Lafreniere's fb_allocator, over a static pool. Every call is thread-safe,
 * has bounded cost, uses no heap, and may be made from signal and interrupt handlers.
 */
#ifndef FBMT_COMPAT_FB_ALLOCATOR_H
#define FBMT_COMPAT_FB_ALLOCATOR_H

#include <fbmt/compat/fbmt_counts.h>
#include <fbmt/pool.h>

typedef void *ALLOC_HANDLE; /* the address of an ALLOC_Allocator */

typedef struct ALLOC_Block {
    void *pNext;
} ALLOC_Block;

/* Programs may read every field but pool_. The counters follow the classic calls, and are exact
 * when none is under way. */
typedef struct ALLOC_Allocator {
    const char *name;
    size_t objectSize;
    size_t blockSize; /* objectSize, but at least a pointer's */
    size_t maxBlocks;
    fb_static_pool_ pool_;
    const char *pPool;  /* the first block; they lie blockSize apart, rounded up for max_align_t */
    unsigned poolIndex; /* how many blocks were ever used, which is maxBlocksInUse */
    unsigned blocksInUse;
    unsigned maxBlocksInUse;
    unsigned allocations;
    unsigned deallocations;
} ALLOC_Allocator;

/* At file scope, defines the ALLOC_HANDLE `name` and the ALLOC_Allocator `nameObj`: exactly `count`
 * blocks in .bss, aligned for max_align_t. A semicolon may follow. */
#define ALLOC_DEFINE(name, size, count)                                                            \
    FB_CHECK_(FB_POOL_VALID_(FB_ALLOC_SIZE_(size), count, 0, 0),                                   \
              "allocator " #name ": bad size or count");                                           \
    FB_ALIGNAS_(FB_MAX_ALIGN_)                                                                     \
    static unsigned char name##Memory[FB_POOL_BYTES_(FB_ALLOC_SIZE_(size), count, 0, 0)];          \
    FB_ALIGNAS_(FB_WORDS_(8))                                                                      \
    static unsigned char fb_books_of_##name[FB_POOL_METADATA_(FB_ALLOC_SIZE_(size), count, 0)];    \
    static ALLOC_Allocator name##Obj = {#name,                                                     \
                                        (size),                                                    \
                                        FB_ALLOC_SIZE_(size),                                      \
                                        (count),                                                   \
                                        FB_POOL_DESCRIPTOR_(#name, FB_ALLOC_SIZE_(size), count, 0, \
                                                            FB_MAX_ALIGN_, 0, fb_books_of_##name,  \
                                                            name##Memory),                         \
                                        FB_ALLOC_REST_(name##Memory)};                             \
    FB_AT_UNLOAD_(name, &name##Obj)                                                                \
    FB_STATIC ALLOC_HANDLE name = &name##Obj;

#define FB_ALLOC_SIZE_(size) FB_MAX_(FB_SIZE_(size), sizeof(void *))
#ifdef __cplusplus
#define FB_ALLOC_REST_(memory) reinterpret_cast<const char *>(memory), 0, 0, 0, 0, 0
#else
#define FB_ALLOC_REST_(memory) (const char *)(memory), 0, 0, 0, 0, 0
#endif

/* For programs that compute sizes as the original does. One that has its own keeps them. */
#ifndef ALLOC_MEM_ALIGN
#define ALLOC_MEM_ALIGN (1)
#endif
#ifndef ALLOC_MAX
#define ALLOC_MAX(a, b) FB_MAX_(a, b)
#endif
#ifndef ALLOC_ROUND_UP
#define ALLOC_ROUND_UP(n, unit) (((n) + (unit)-1) / (unit) * (unit))
#endif
#ifndef ALLOC_BLOCK_SIZE
#define ALLOC_BLOCK_SIZE(size) FB_ALLOC_SIZE_(size)
#endif

/* There is nothing to set up or to take down: an allocator works before and after these. */
FB_CLASSIC_ void ALLOC_Init(void) {}
FB_CLASSIC_ void ALLOC_Term(void) {}

/* Not in the original: the pool behind a handle, for the native calls. */
FB_CLASSIC_ fb_pool *ALLOC_Pool(ALLOC_HANDLE handle) {
    return FB_HANDLE_(fb_pool, &FB_HANDLE_(ALLOC_Allocator, handle)->pool_);
}

FB_CLASSIC_ void *fb_alloc_counted_(ALLOC_HANDLE handle, void *block) {
    ALLOC_Allocator *self = FB_HANDLE_(ALLOC_Allocator, handle);
    if (block != FB_NULL_) {
        FB_COUNT_ADD_(&self->allocations, 1U);
        const unsigned out = FB_COUNT_ADD_(&self->blocksInUse, 1U) + 1;
        unsigned most = FB_COUNT_READ_(&self->maxBlocksInUse);
        while (most < out && !FB_COUNT_SWAP_(&self->maxBlocksInUse, &most, out)) {
        }
        if (most < out) {
            FB_COUNT_ADD_(&self->poolIndex, out - most);
        }
    }
    return block;
}

/* NULL if the size is more than a block's, or once the out-of-memory handler has given up. */
FB_CLASSIC_ void *ALLOC_Alloc(ALLOC_HANDLE handle, size_t size) {
    if (size > FB_HANDLE_(ALLOC_Allocator, handle)->blockSize) {
        return FB_NULL_;
    }
    return fb_alloc_counted_(handle, fb_pool_alloc(ALLOC_Pool(handle)));
}

/* The same, zeroed. */
FB_CLASSIC_ void *ALLOC_Calloc(ALLOC_HANDLE handle, size_t count, size_t size) {
    if (size != 0 && count > FB_HANDLE_(ALLOC_Allocator, handle)->blockSize / size) {
        return FB_NULL_;
    }
    return fb_alloc_counted_(handle, fb_pool_calloc(ALLOC_Pool(handle)));
}

/* NULL does nothing, and anything else that is not out from it goes to the misuse handler. */
FB_CLASSIC_ void ALLOC_Free(ALLOC_HANDLE handle, void *block) {
    ALLOC_Allocator *self = FB_HANDLE_(ALLOC_Allocator, handle);
    if (fb_pool_is_allocated(ALLOC_Pool(handle), block)) {
        FB_COUNT_ADD_(&self->deallocations, 1U);
        FB_COUNT_ADD_(&self->blocksInUse, 0U - 1U);
    }
    fb_pool_free(ALLOC_Pool(handle), block);
}

#endif
