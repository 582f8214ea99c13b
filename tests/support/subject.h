/* One face for every kind of allocator in the library, so that a test is written once for all. */
#ifndef TESTS_SUPPORT_SUBJECT_H
#define TESTS_SUPPORT_SUBJECT_H

#include "support/check.h"

#include <fbmt/fbmt.h>

typedef enum kind {
    growing_pool,
    bounded_pool, /* no magazines */
    cached_pool,  /* bounded, with magazines for SUBJECT_THREADS threads */
    buffer_pool,  /* the same, in a dirty and misaligned buffer */
    growing_xalloc,
    bounded_xalloc,
    cached_xalloc,
    buffer_xalloc, /* the default classes, growing within such a buffer */
    builtin_heap,
    aligned_heap, /* the same, by fb_aligned_alloc */
    plain_region,
    buffer_region /* with an index */
} kind;

enum { SUBJECT_THREADS = 4 };

/* Exactly one handle is set, or none for the built-in heap. */
typedef struct subject {
    fb_pool *pool;
    fb_xalloc *xalloc;
    fb_region *region;
    void *buffer;
    size_t alignment; /* for the built-in heap, or 0 */
} subject;

/* An allocator named "subject" that can hold `count` blocks of up to `size` bytes. */
subject subject_make(kind which, size_t size, size_t count);
void *subject_alloc(const subject *from, size_t size);
void subject_free(const subject *from, void *block);

/* Returns the blocks still out. */
size_t subject_destroy(subject *ended);

/* These abort unless the call succeeds. */
fb_pool *make_pool(fb_pool_config config);
fb_xalloc *make_xalloc(fb_xalloc_config config);
fb_region *make_region(void *memory, size_t size); /* with an index */
fb_region *make_plain_region(void *memory, size_t size);

/* Allocates up to `most` blocks, stamps them, and links them through their first word. `size` is
 * at least that of a pointer. Returns the first, and their number in *count. With a NULL `count`
 * it aborts unless it gets them all. */
void *chain_take(const subject *from, size_t size, size_t most, size_t *count);

/* Checks each stamp, and frees the block. */
void chain_free(const subject *from, size_t size, void *chain);

/* How many of `most` blocks can be out at once. It frees them again. */
size_t blocks_to_be_had(const subject *from, size_t size, size_t most);

/* The sum of the rows of statistics with that name, or of all rows for NULL. */
fb_stats stats_named(const char *name);
fb_stats stats_of(const fb_pool *pool);

/* TEST_KINDS(list, suite, body) makes the Criterion test suite/body_KIND for each listed kind. */
#define TEST_KINDS(list, suite, body) list(TEST_KIND_, suite, body) struct semicolon_follows
#define TEST_KIND_(suite, body, which)                                                             \
    Test(suite, body##_##which) {                                                                  \
        body(which);                                                                               \
    }

/* clang-format off */
#define BOUNDED_POOLS(X, s, b) X(s, b, bounded_pool) X(s, b, cached_pool) X(s, b, buffer_pool)
#define POOLS(X, s, b) X(s, b, growing_pool) BOUNDED_POOLS(X, s, b)
#define BOUNDED_XALLOCS(X, s, b) X(s, b, bounded_xalloc) X(s, b, cached_xalloc)
#define GROWING_XALLOCS(X, s, b) X(s, b, growing_xalloc) X(s, b, buffer_xalloc) X(s, b, builtin_heap)
#define XALLOCS(X, s, b) BOUNDED_XALLOCS(X, s, b) GROWING_XALLOCS(X, s, b)
#define BOUNDED(X, s, b) BOUNDED_POOLS(X, s, b) BOUNDED_XALLOCS(X, s, b)
#define FROM_THE_OS(X, s, b) X(s, b, growing_pool) X(s, b, growing_xalloc) X(s, b, builtin_heap) \
    X(s, b, aligned_heap)
#define POOLS_AND_XALLOCS(X, s, b) POOLS(X, s, b) XALLOCS(X, s, b)
#define ALL_KINDS(X, s, b) POOLS_AND_XALLOCS(X, s, b) X(s, b, aligned_heap) \
    X(s, b, plain_region) X(s, b, buffer_region)
/* clang-format on */

#endif
