/*
 * Xallocs: sets of size classes, one pool each. A block has an 8-byte header that names its pool,
 * so fb_free, fb_realloc and fb_usable_size take a block of any xalloc. Calls are thread-safe
 * unless they say otherwise, and none but fb_xalloc_destroy ever waits for another thread.
 */
#ifndef FBMT_XALLOC_H
#define FBMT_XALLOC_H

#include <fbmt/pool.h>

FB_BEGIN_

typedef struct fb_xalloc fb_xalloc;

/* Entries of one size make one class: their capacities add up, and it grows if any of them does. */
typedef struct fb_size_class {
    size_t size;     /* usable bytes */
    size_t capacity; /* 0: the class grows */
} fb_size_class;

/*
 * Zero is each field's default. Given `memory`, or with every class bounded, an xalloc never asks
 * the OS again: what does not fit gets NULL.
 */
typedef struct fb_xalloc_config {
    const char *name;             /* copied */
    const fb_size_class *classes; /* copied; in any order. NULL: the default classes, growing. */
    size_t class_count;
    unsigned threads; /* how many threads get magazines in each bounded class */
    unsigned flags;   /* FB_SPILL: a full class borrows from a larger one, then from `memory` */
    void *memory;     /* all storage; what bounded classes leave serves growth and large sizes */
    size_t memory_size;
    size_t alignment; /* of every block, where more than max_align_t's is wanted */
} fb_xalloc_config;

/*
 * Makes an xalloc. On failure *xalloc is NULL, and the status is one of:
 *   FB_BAD_SIZE          a class's size is 0, or a size, a capacity or a total is past the limits
 *   FB_BAD_ALIGNMENT     alignment is no power of two, or is past the limit
 *   FB_BAD_CONFIG        a NULL argument, an unknown flag, too many threads or classes, or a list
 *                        of no classes
 *   FB_MEMORY_TOO_SMALL  memory_size is less than fb_xalloc_memory_size(config)
 *   FB_NO_MEMORY, FB_CANNOT_LOCK   the OS refused
 */
FB_API fb_status fb_xalloc_create(const fb_xalloc_config *config, fb_xalloc **xalloc);

/* The bytes that `memory` needs for the metadata and the bounded classes, or 0 for an invalid
 * configuration. Add to it for growing classes and large sizes, which share the rest as a region.
 * Its tables take under 4% of that, and the default classes a thirty-second at most. Under about
 * 600 KiB, or less with no OS, the larger of those are left out, and their blocks count as large
 * ones. */
FB_API size_t fb_xalloc_memory_size(const fb_xalloc_config *config);

/* Releases everything, and returns how many blocks were still out. Otherwise as fb_pool_destroy.
 * If it was the default, the built-in xalloc takes over. */
FB_API size_t fb_xalloc_destroy(fb_xalloc *xalloc);

/* As fb_pool_prefault, for the bounded classes and all of `memory`. */
FB_API fb_status fb_xalloc_prefault(fb_xalloc *xalloc, unsigned flags);

/* As fb_pool_attach, for each class. True if this thread has magazines in all of them. NULL is the
 * built-in xalloc, for which a thread that has made no call does fb_thread_init. */
FB_API bool fb_xalloc_attach(fb_xalloc *xalloc);

/*
 * Caps the bytes of the blocks that are out or in magazines, and gives the limit that it replaces.
 * 0 is none, and a NULL xalloc is the built-in one. A call that would pass the limit first takes
 * back what is idle, except in other threads' caches, and then fails like any other. A limit below
 * what is out harms no block. A bounded class is charged for a block from its first use on.
 */
FB_API size_t fb_xalloc_set_limit(fb_xalloc *xalloc, size_t bytes);

/* NULL is the built-in xalloc. The cost is in proportion to its classes, and to the live threads.
 * An aligned block counts as the one that it was cut from. The blocks that a class lists in a
 * buffer count towards the peak as if in magazines. */
FB_API void fb_xalloc_usage(const fb_xalloc *xalloc, fb_usage *usage);

/* As fb_malloc, fb_calloc and fb_aligned_alloc. A block with more than the xalloc's alignment is
 * cut from one that is larger by the difference. */
FB_API void *fb_xalloc_malloc(fb_xalloc *xalloc, size_t size) FB_SIZED_(2);
FB_API void *fb_xalloc_calloc(fb_xalloc *xalloc, size_t count, size_t size) FB_SIZED_(2, 3);
FB_API void *fb_xalloc_aligned_alloc(fb_xalloc *xalloc, size_t alignment, size_t size) FB_SIZED_(3);

/* Whether the address lies in memory that this xalloc hands out. Safe for any address. The cost
 * is in proportion to its classes and mappings. */
FB_API bool fb_xalloc_owns(const fb_xalloc *xalloc, const void *address);

/* Shows each block that is out: see fb_block_visitor. NULL is the built-in xalloc, whatever the
 * default. The cost is in proportion to the xalloc's memory. */
FB_API size_t fb_xalloc_visit(fb_xalloc *xalloc, fb_block_visitor *visit, void *context);

/* Sets where fb_malloc draws from, and returns the setting that it replaces. NULL stands for the
 * built-in xalloc. Call it before threads start. Blocks already out stay with their owners. */
FB_API fb_xalloc *fb_set_default(fb_xalloc *xalloc);

/* What the macros below emit. Programs do not touch it. */
typedef struct fb_static_xalloc_ {
    void *state;
    fb_xalloc_config config;
    void *blocks;
    size_t blocks_size;
    size_t extra_size;
    const struct fb_growth_calls_ *growth;
} fb_static_xalloc_;

/* With no OS, only an xalloc that has extra bytes names the code for them, and so links it. */
#if FB_BARE_
extern const struct fb_growth_calls_ fb_growth_;
#define FB_GROWTH_FOR_(extra) (FB_SIZE_(extra) != 0 ? &fb_growth_ : FB_NULL_)
#else
#define FB_GROWTH_FOR_(extra) FB_NULL_
#endif

FB_END_

/*
 * At file scope, each defines `fb_xalloc *const name` in zeroed static storage, which works before
 * main with no set-up call. `extra` bytes serve growing classes, spills and large sizes.
 *
 *   #define MY_CLASSES(X) X(32, 10) X(128, 5)
 *   FB_XALLOC_DEFINE(small, MY_CLASSES);
 *   FB_XALLOC_DEFINE_CACHED(busy, MY_CLASSES, 4);
 *   FB_XALLOC_DEFINE_FULL(FB_STATIC, roomy, MY_CLASSES, 4, 64, FB_SPILL, 1 << 20, FB_IN_BSS);
 *   FB_XALLOC_DEFINE_SHARED(app, MY_CLASSES);
 *   FB_XALLOC_DECLARE(app);     in a header, for the other files
 *
 * A list that fb_xalloc_create would refuse serves nothing; fb_xalloc_prefault gives the reason.
 */
#define FB_XALLOC_DEFINE(name, classes)                                                            \
    FB_XALLOC_DEFINE_FULL(FB_STATIC, name, classes, 0, 0, 0, 0, FB_IN_BSS)

#define FB_XALLOC_DEFINE_CACHED(name, classes, threads)                                            \
    FB_XALLOC_DEFINE_FULL(FB_STATIC, name, classes, threads, 0, 0, 0, FB_IN_BSS)

#define FB_XALLOC_DEFINE_SHARED(name, classes)                                                     \
    FB_XALLOC_DEFINE_FULL(FB_SHARED, name, classes, 0, 0, 0, 0, FB_IN_BSS)

#define FB_XALLOC_DECLARE(name) FB_EXTERN_ fb_xalloc *const name

/* NOLINTBEGIN(bugprone-macro-parentheses): specifiers, and terms of a sum. */
#define FB_XALLOC_DEFINE_FULL(linkage, name, classes, threads, alignment, flags, extra, placement) \
    FB_CHECK_((0 classes(FB_X_ONE_)) <= FB_MAX_CLASSES && (1 classes(FB_X_VALID_)) &&              \
                  FB_SIZE_(threads) <= FB_MAX_THREADS && FB_VALID_ALIGNMENT_(alignment),           \
              "xalloc " #name ": bad classes, threads or alignment");                              \
    FB_CHECK_((0 classes(FB_X_GROWING_STRIDE_)) <                                                  \
                  (0ULL classes(FB_X_GROWS_)) * FB_SIZE_(extra) + 1,                               \
              "xalloc " #name                                                                      \
              ": a class of capacity 0 grows into the extra bytes, and there are too few: "        \
              "give it a capacity, or give more to FB_XALLOC_DEFINE_FULL");                        \
    static const fb_size_class fb_classes_of_##name[] = {classes(FB_X_ENTRY_)};                    \
    FB_ALIGNAS_(FB_MAX_ALIGN_)                                                                     \
    static unsigned char fb_blocks_of_##name[FB_XALLOC_BYTES_(classes, threads, alignment) +       \
                                             FB_SIZE_(extra)] placement;                           \
    FB_ALIGNAS_(FB_WORDS_(8))                                                                      \
    static unsigned char fb_books_of_##name[FB_XALLOC_METADATA_(classes, threads, extra)];         \
    static fb_static_xalloc_ fb_descriptor_of_##name = {                                           \
        FB_NULL_,                                                                                  \
        {#name, fb_classes_of_##name, (0 classes(FB_X_ONE_)), (threads), (flags),                  \
         fb_books_of_##name, sizeof(fb_books_of_##name), (alignment)},                             \
        fb_blocks_of_##name,                                                                       \
        sizeof(fb_blocks_of_##name),                                                               \
        (extra),                                                                                   \
        FB_GROWTH_FOR_(extra)};                                                                    \
    FB_AT_UNLOAD_(name, &fb_descriptor_of_##name)                                                  \
    FB_X_SECOND_(FB_X_NEEDS_##name, , )                                                            \
    linkage fb_xalloc *const name = FB_HANDLE_(fb_xalloc, &fb_descriptor_of_##name)

/* The xalloc that fbmt_newlib.c serves refers to that file. Left in an archive, it would lose to
 * libc's malloc in silence. An ELF note takes no flash, and --gc-sections spares it. */
#if FB_BARE_ && defined(__ELF__)
#define FB_X_NEEDS_fb_newlib_heap                                                                  \
    , __asm__(".pushsection .note.fbmt, \"\", %note\n.balign 4\n.long 5, 2f - 1f, 0\n"             \
              ".asciz \"fbmt\"\n.balign 4\n1: .dc.a fb_newlib_linked_\n2: .popsection");
#endif
#define FB_X_SECOND_(...) FB_X_SECOND_OF_(__VA_ARGS__)
#define FB_X_SECOND_OF_(first, second, ...) second

/* A list's callback sees only a size and a capacity, so each total is built from sums over the
 * list: one in bytes, and one in blocks for the padding that a larger alignment adds. */
#define FB_STRIDE_(size) FB_ROUND_(FB_SIZE_(size) + 8, FB_MAX_ALIGN_)
#define FB_X_ENTRY_(size, capacity) {(size), (capacity)},
#define FB_X_VALID_(size, capacity)                                                                \
    &&FB_SIZE_(size) - 1 < FB_MAX_BLOCK_SIZE &&FB_SIZE_(capacity) <= FB_MAX_CAPACITY
#define FB_X_ONE_(size, capacity) +FB_SIZE_(1)
#define FB_X_GROWS_(size, capacity) +FB_SIZE_((capacity) == 0)
#define FB_X_STRIDE_(size, capacity) +FB_STRIDE_(size)
#define FB_X_GROWING_STRIDE_(size, capacity) +FB_SIZE_((capacity) == 0) * FB_STRIDE_(size)
#define FB_X_BLOCKS_(size, capacity) +FB_SIZE_(capacity)
#define FB_X_BYTES_(size, capacity) +FB_SIZE_(capacity) * FB_STRIDE_(size)
#define FB_X_MAGAZINE_BLOCKS_(size, capacity) +FB_MAGAZINE_(size)
#define FB_X_MAGAZINE_BYTES_(size, capacity) +FB_MAGAZINE_(size) * FB_STRIDE_(size)
#define FB_X_SUM_(classes, bytes, blocks, alignment)                                               \
    ((0 classes(bytes)) +                                                                          \
     (0 classes(blocks)) * (FB_MAX_(FB_SIZE_(alignment), FB_MAX_ALIGN_) - FB_MAX_ALIGN_))
#define FB_XALLOC_BYTES_(classes, threads, alignment)                                              \
    (FB_X_SUM_(classes, FB_X_BYTES_, FB_X_BLOCKS_, alignment) +                                    \
     FB_MIN_(2 * FB_SIZE_(threads) *                                                               \
                 FB_X_SUM_(classes, FB_X_MAGAZINE_BYTES_, FB_X_MAGAZINE_BLOCKS_, alignment),       \
             FB_X_SUM_(classes, FB_X_BYTES_, FB_X_BLOCKS_, alignment) / 2 +                        \
                 2 * FB_SIZE_(threads) * FB_X_SUM_(classes, FB_X_STRIDE_, FB_X_ONE_, alignment)) + \
     2 * FB_MAX_(FB_SIZE_(alignment), FB_MAX_ALIGN_))
#define FB_XALLOC_METADATA_(classes, threads, extra)                                               \
    (FB_WORDS_(64) + (0 classes(FB_X_ONE_)) * (FB_WORDS_(48) + FB_CACHES_ROOM_(threads)) +         \
     FB_SIZE_(FB_SIZE_(extra) != 0) * FB_WORDS_(40) + FB_SIZE_(extra) / 28)
/* NOLINTEND(bugprone-macro-parentheses) */

#endif
