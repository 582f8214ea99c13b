/*
 * Pools: blocks of one size, with no header. Every call is thread-safe and keeps errno, and none
 * but fb_pool_destroy ever waits for another thread.
 */
#ifndef FBMT_POOL_H
#define FBMT_POOL_H

#include <fbmt/error.h>
#include <fbmt/version.h>

#if defined(FB_INLINE_POOLS) || defined(FB_SINGLE_FILE)
#include <fbmt/inline.h>
#endif

FB_BEGIN_

typedef struct fb_pool fb_pool;

enum {
    FB_PREFAULT = 1,      /* bounded storage is made resident at creation */
    FB_LOCK_PAGES = 2,    /* and is locked there */
    FB_SPILL = 4,         /* xallocs: a full class borrows from a larger one. Pools ignore it. */
    FB_NO_OOM_HANDLER = 8 /* running dry is normal here: just return NULL */
};

/*
 * Zero is each field's default.
 *
 * A bounded pool with `threads` == 0 hands out exactly `capacity` blocks, and may be used from
 * signal and interrupt handlers. With `threads` > 0 it hands out at least `capacity`, whatever
 * other threads have cached, and handlers may not use it.
 */
typedef struct fb_pool_config {
    const char *name; /* copied */
    size_t block_size;
    size_t alignment; /* 0: max_align_t's. Blocks lie block_size apart, rounded up to this. */
    size_t capacity;  /* 0: the pool grows on demand, and every thread gets magazines */
    unsigned threads; /* bounded pools: how many threads get magazines, first come first served */
    unsigned flags;
    void *memory; /* bounded pools: storage at any alignment. NULL: taken from the OS, once. */
    size_t memory_size;
    void *blocks; /* optional, with threads == 0: an aligned array of just the blocks, which only
                     fb_pool_calloc and prefaulting touch. `memory` then holds only the metadata. */
} fb_pool_config;

/*
 * Makes a pool. On failure *pool is NULL, and the status is one of:
 *   FB_BAD_SIZE          block_size is 0, or it, the capacity or their product is past the limits
 *   FB_BAD_ALIGNMENT     alignment is no power of two or is past the limit, or `blocks` lacks it
 *   FB_BAD_CONFIG        a NULL argument, an unknown flag, too many threads, or fields that clash:
 *                        `memory`, `blocks` and the two page flags need a capacity, and `blocks`
 *                        needs threads == 0
 *   FB_MEMORY_TOO_SMALL  memory_size is less than fb_pool_memory_size(config)
 *   FB_NO_MEMORY, FB_CANNOT_LOCK   the OS refused
 */
FB_API fb_status fb_pool_create(const fb_pool_config *config, fb_pool **pool);

/* The bytes that `memory` needs, metadata included, however it is aligned and however many
 * processors there are. 0 for an invalid configuration, and for a growing pool. */
FB_API size_t fb_pool_memory_size(const fb_pool_config *config);

/* The most atomic steps that an alloc, a refusal or a free takes on a thread that has magazines,
 * whatever the other threads with magazines do. A bulk call takes that for each block, and
 * any call for each try that the out-of-memory handler asks for. It depends
 * on `threads` alone; docs/guarantees.md adds the term for threads without magazines. 0 for a pool
 * that is only lock-free: one that grows, or has no magazines. */
FB_API size_t fb_pool_step_bound(const fb_pool *pool);

/*
 * Ends a pool, and returns how many blocks were still out. No call on it may be under way, but
 * threads may still cache its blocks, and its memory can be reused at once. It may wait for a
 * thread that is just then looking at this pool, as in a trim or a report. A static pool is left as
 * new. NULL does nothing.
 */
FB_API size_t fb_pool_destroy(fb_pool *pool);

/* Makes a bounded pool's storage resident, and locks it if `flags` or the pool's own have
 * FB_LOCK_PAGES. The pool may be in use. Fails with FB_BAD_CONFIG (a growing pool, another flag),
 * FB_NO_MEMORY or FB_CANNOT_LOCK. Destroy does not unlock the caller's storage, whose pages may
 * hold other things. */
FB_API fb_status fb_pool_prefault(fb_pool *pool, unsigned flags);

/* Takes this thread's magazines now, not at first use. False when the pool has none, or none is
 * left: the thread can still use the pool, but each call then goes to the shared stacks, and is
 * only lock-free. */
FB_API bool fb_pool_attach(fb_pool *pool);

/* A block, or NULL once the pool is exhausted and the out-of-memory handler has given up. Bounded
 * cost with no system call, unless the pool has to grow or the thread is new to it. */
FB_API void *fb_pool_alloc(fb_pool *pool);
FB_API void *fb_pool_calloc(fb_pool *pool);

/* Takes a block back, from any thread, at bounded cost once the thread has its magazines. It never
 * fails. NULL does nothing, and anything else that is not out from this pool goes to the misuse
 * handler. */
FB_API void fb_pool_free(fb_pool *pool, void *block);

/* All or none: after false no block is out, and after a misuse report none was freed. NULL
 * entries are skipped by the free. The cost is in proportion to `count`. */
FB_API bool fb_pool_alloc_bulk(fb_pool *pool, void **blocks, size_t count);
FB_API void fb_pool_free_bulk(fb_pool *pool, void *const *blocks, size_t count);

/* Whether the address lies within one of the pool's blocks, free or not; and whether it is the
 * start of one that is out. Both are safe for any address, at constant cost. */
FB_API bool fb_pool_owns(const fb_pool *pool, const void *address);
FB_API bool fb_pool_is_allocated(const fb_pool *pool, const void *block);

/* Shows each block that is out: see fb_block_visitor. The cost is in proportion to the most blocks
 * that were ever out at once. */
FB_API size_t fb_pool_visit(fb_pool *pool, fb_block_visitor *visit, void *context);

/* A bounded pool numbers its blocks from 0 in order of address, out or not. With `threads` there
 * are more than `capacity`. These give SIZE_MAX for an address at which no block starts, and NULL
 * past the last; and always so for a growing pool. Constant cost. */
FB_API size_t fb_pool_index_of(const fb_pool *pool, const void *block);
FB_API void *fb_pool_block_at(const fb_pool *pool, size_t index);

/* The most blocks that can be out at once, or 0 if it grows. It is `capacity` plus what magazines
 * can hold, which is at most half the capacity and two blocks for each of `threads`. */
FB_API size_t fb_pool_block_count(const fb_pool *pool);

/* Whether a block can hold `size` bytes at that alignment (0: max_align_t's). Constant cost. */
FB_API bool fb_pool_fits(const fb_pool *pool, size_t size, size_t alignment);

/* For the C++ headers. The first is fb_pool_alloc, or NULL unless fb_pool_fits. The second is
 * fb_pool_free, or false unless the third holds. That is fb_pool_is_allocated without its defence
 * against a trim, which a block that is in use has no need of. */
FB_API void *fb_pool_new_(fb_pool *pool, size_t size, size_t alignment);
FB_API bool fb_pool_delete_(fb_pool *pool, void *block);
FB_API bool fb_pool_is_out_(const fb_pool *pool, const void *block);

/* A delete may meet an object from another shared library's copy of its pool. This gives the pool
 * that a block from fb_pool_new_ lies in, or NULL: at constant cost, unless it lies near a bounded
 * pool that has served that call, and then by a walk over all. */
FB_API fb_pool *fb_pool_find_(const void *block);

/* For the classic Allocator, with an OS. A growing pool whose blocks must outlive it is trimmed and
 * left for the next of that name, size and alignment, which gets it or NULL from the second call.
 */
FB_API void fb_pool_bequeath_(fb_pool *pool);
FB_API fb_pool *fb_pool_inherit_(const fb_pool_config *config);

/* For a class's own pool, with an OS. If the plugin that has the pointer at `holder` is unloaded
 * with no block out, the pool is destroyed and that pointer cleared. */
FB_API void fb_pool_tie_(fb_pool *pool, void *holder);

/* What the macros below emit. Programs do not touch it. */
typedef struct fb_static_pool_ {
    void *front[FB_BARE_ ? 1 : 11];
    fb_pool_config config;
    size_t blocks_size;
} fb_static_pool_;

/*
 * With FB_INLINE_POOLS defined before the first include, fb_pool_alloc and fb_pool_free are inline
 * for a bounded pool with magazines, with the same checks. That is on Linux and the BSDs, and
 * elsewhere it changes nothing. Such a program links and loads only with the release that it was
 * compiled against. The compiler may keep a thread's address throughout a function, so a fiber must
 * not move to another thread between two such calls that end up in one function.
 */
#if defined(FB_INLINE_POOLS) && defined(FB_CAN_INLINE_) && !defined(FB_SINGLE_FILE)
#ifdef __GLIBC__ /* which keeps room for it even in a library that is loaded late */
__attribute__((tls_model("initial-exec")))
#endif
extern __thread uint32_t FB_THIS_THREAD_[] __attribute__((visibility("default")));

FB_QUICK_ void *fb_pool_alloc_inline_(fb_pool *pool) {
    const fb_front_ *front = FB_HANDLE_(fb_front_, pool);
    fb_cache_ *cache;
    if (!fb_find_cache_(front, FB_GET_(FB_THIS_THREAD_[FB_SERIAL_AT_]), &cache) ||
        FB_RARELY_(front->origin_mask != 0) || FB_RARELY_(cache->head == 0)) {
        return fb_pool_alloc(pool);
    }
    return fb_pop_(front, cache);
}

FB_QUICK_ void fb_pool_free_inline_(fb_pool *pool, void *block) {
    const fb_front_ *front = FB_HANDLE_(fb_front_, pool);
    fb_cache_ *cache;
    if (!fb_find_cache_(front, FB_GET_(FB_THIS_THREAD_[FB_SERIAL_AT_]), &cache) ||
        FB_RARELY_(front->origin_mask != 0) || !fb_push_(front, cache, block)) {
        fb_pool_free(pool, block);
    }
}

#define fb_pool_alloc(...) fb_pool_alloc_inline_(__VA_ARGS__)
#define fb_pool_free(...) fb_pool_free_inline_(__VA_ARGS__)
#endif

FB_END_

/*
 * At file scope, each defines `fb_pool *const name`: a bounded pool in zeroed static storage,
 * which works before main with no set-up call.
 *
 *   FB_POOL_DEFINE(events, sizeof(struct event), 100);
 *   FB_POOL_DEFINE_CACHED(packets, 1536, 4096, 4);
 *   FB_POOL_DEFINE_FULL(FB_STATIC, frames, 512, 8, 0, 32, 0, FB_IN_SECTION(".dma"));
 *   FB_POOL_DEFINE_SHARED(jobs, 64, 20);
 *   FB_POOL_DECLARE(jobs);     in a header, for the other files
 *
 * FB_PREFAULT and FB_LOCK_PAGES act at first use. If the OS refuses the lock, the misuse handler
 * hears FB_CANNOT_LOCK; to get that as a status instead, let the first use be fb_pool_prefault.
 */
#define FB_POOL_DEFINE(name, block_size, capacity)                                                 \
    FB_POOL_DEFINE_FULL(FB_STATIC, name, block_size, capacity, 0, 0, 0, FB_IN_BSS)

#define FB_POOL_DEFINE_CACHED(name, block_size, capacity, threads)                                 \
    FB_POOL_DEFINE_FULL(FB_STATIC, name, block_size, capacity, threads, 0, 0, FB_IN_BSS)

#define FB_POOL_DEFINE_SHARED(name, block_size, capacity)                                          \
    FB_POOL_DEFINE_FULL(FB_SHARED, name, block_size, capacity, 0, 0, 0, FB_IN_BSS)

#define FB_POOL_DECLARE(name) FB_EXTERN_ fb_pool *const name

/* fb_books_of_NAME is the metadata. Linker scripts may name its section, so that name stays. */
/* NOLINTBEGIN(bugprone-macro-parentheses): linkage and placement are specifiers. */
#define FB_POOL_DEFINE_FULL(linkage, name, block_size, capacity, threads, alignment, flags,        \
                            placement)                                                             \
    FB_CHECK_(FB_POOL_VALID_(block_size, capacity, threads, alignment),                            \
              "pool " #name ": bad block size, capacity, threads or alignment");                   \
    FB_ALIGNAS_(FB_ALIGNMENT_(alignment))                                                          \
    static unsigned char                                                                           \
        fb_blocks_of_##name[FB_POOL_BYTES_(block_size, capacity, threads, alignment)] placement;   \
    FB_ALIGNAS_(FB_WORDS_(FB_BARE_ ? 2 : 8))                                                       \
    static unsigned char fb_books_of_##name[FB_POOL_METADATA_(block_size, capacity, threads)];     \
    static fb_static_pool_ fb_descriptor_of_##name =                                               \
        FB_POOL_DESCRIPTOR_(#name, block_size, capacity, threads, alignment, flags,                \
                            fb_books_of_##name, fb_blocks_of_##name);                              \
    FB_AT_UNLOAD_(name, &fb_descriptor_of_##name)                                                  \
    linkage fb_pool *const name = FB_HANDLE_(fb_pool, &fb_descriptor_of_##name)
/* NOLINTEND(bugprone-macro-parentheses) */

#define FB_POOL_DESCRIPTOR_(text, block_size, capacity, threads, alignment, flags, metadata,       \
                            blocks)                                                                \
    {                                                                                              \
        {FB_NULL_}, {(text),  (block_size), (alignment),      (capacity), (threads),               \
                     (flags), (metadata),   sizeof(metadata), (blocks)},                           \
            sizeof(blocks),                                                                        \
    }
#define FB_POOL_VALID_(block_size, capacity, threads, alignment)                                   \
    (FB_SIZE_(block_size) - 1 < FB_MAX_BLOCK_SIZE && FB_SIZE_(capacity) - 1 < FB_MAX_CAPACITY &&   \
     FB_SIZE_(threads) <= FB_MAX_THREADS && FB_VALID_ALIGNMENT_(alignment) &&                      \
     FB_POOL_COUNT_(block_size, capacity, threads) <=                                              \
         SIZE_MAX / 2 / FB_ROUND_(block_size, FB_ALIGNMENT_(alignment)))
#define FB_POOL_COUNT_(block_size, capacity, threads)                                              \
    (FB_SIZE_(capacity) + 2 * FB_SIZE_(threads) * FB_LIMIT_(block_size, capacity, threads))
#define FB_POOL_BYTES_(block_size, capacity, threads, alignment)                                   \
    (FB_POOL_COUNT_(block_size, capacity, threads) *                                               \
     FB_ROUND_(block_size, FB_ALIGNMENT_(alignment)))
#if FB_BARE_
#define FB_POOL_METADATA_(block_size, capacity, threads) (FB_WORDS_(12) + 4 * FB_SIZE_(capacity))
#else
#define FB_POOL_METADATA_(block_size, capacity, threads)                                           \
    (FB_WORDS_(72) + FB_CACHES_ROOM_(threads) +                                                    \
     (4 + 4 * FB_SIZE_((threads) != 0)) * FB_POOL_COUNT_(block_size, capacity, threads))
#endif

#endif
