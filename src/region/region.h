/*
 * A region: one span of heap/span.h over a caller's memory, with or without an index.
 *
 *   plain    [fb_region][bitmap][granules]
 *   indexed  [fb_region][fb_indexing][index][bitmap][granules]
 *
 * The calls here are those for an xalloc. They tell no tool of a block, and run no handler.
 */
#ifndef FB_REGION_REGION_H
#define FB_REGION_REGION_H

#include "heap/index.h"
#include "port/account.h"

#include <fbmt/region.h>

struct fb_region {
    fb_span span;
#if FB_HOSTED
    fb_account account; /* of the public calls */
#endif
};

/* With no OS there is none, and the bitmap has to tell. */
FB_INLINE fb_account *fb_region_account(const fb_region *region) {
    return FB_HOSTED ? (fb_account *)(&region->span + 1) : NULL;
}

/* A region reaches its index through these, so that firmware with a plain one links none. */
typedef struct fb_indexing {
    _Atomic(bool (*)(fb_index, size_t count, size_t alignment, fb_granule, fb_claim *)) find;
    _Atomic(bool (*)(fb_index, size_t first, size_t count, bool starts, fb_claim *)) claim;
    _Atomic(void (*)(fb_index, size_t first, size_t count, bool dirty)) release;
    _Atomic size_t out;        /* bytes, of the runs that the calls below have handed out */
    _Atomic uintptr_t watched; /* see fb_region_watch */
} fb_indexing;

/* Programs rely on how much a plain region holds, so it has no word to say that it is one. */
FB_INLINE fb_indexing *fb_region_indexing(const fb_region *region) {
    const void *after = region + 1;
    return (const void *)fb_get(region->span.bitmap) != after ? (fb_indexing *)after : NULL;
}

FB_INLINE fb_index fb_region_index(const fb_region *region) {
    return (fb_index){(fb_span *)&region->span, (fb_indexing *)(region + 1) + 1};
}

/* Enough metadata for that many bytes of runs. Unlike the exact need, it rises without steps. */
#define FB_REGION_METADATA(size)                                                                   \
    (FB_WORDS_(32 + 3 * FB_HOSTED) + (size) / (sizeof(void *) > 4 ? 38 : 28))

/* Makes an indexed region in zeroed metadata, whose runs are aligned to `alignment`, and to 16 at
 * least. Several threads may make the same call. */
fb_region *fb_region_open(void *metadata, char *start, const char *end, size_t alignment);

/* A size is rounded up to whole granules. It is not 0, and is at most FB_LARGEST. */
FB_INLINE size_t fb_region_round(const fb_region *region, size_t size) {
    return fb_round(size, (size_t)1 << fb_get(region->span.shift));
}

FB_INLINE size_t fb_region_size(const fb_region *region) {
    return fb_get(region->span.granules) << fb_get(region->span.shift);
}

FB_INLINE _Atomic size_t *fb_region_out(const fb_region *region) {
    return &((fb_indexing *)(region + 1))->out;
}

/* Says whether a run starts there. If so, it is not handed out as the inside of another until the
 * next such call, which may be for NULL. So a visit can read the header before it. */
bool fb_region_watch(fb_region *region, const char *run);

/* Whether a run starts at any address, or may have. */
bool fb_region_had_run(const fb_region *region, const void *address);

/* fb_region_visit. Unless they are blocks `of_users`, it shows whole runs under a tool too. */
size_t fb_region_walk(fb_region *region, bool of_users, fb_block_visitor *visit, void *context);

/* A run, or NULL; its return; and a new size for it where it lies, or false. */
char *fb_region_cut(fb_region *region, size_t size);
void fb_region_give(fb_region *region, char *run, size_t size);
bool fb_region_resize(fb_region *region, char *run, size_t size, size_t new_size);

#endif
