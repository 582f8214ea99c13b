/* From a pointer that a user hands in to what owns it. */
#ifndef FB_XALLOC_OWNER_H
#define FB_XALLOC_OWNER_H

#include "xalloc/large.h"

typedef struct fb_owner {
    fb_xalloc *xalloc;
    fb_pool *pool; /* NULL: a large block */
    char *outer;   /* the block that these handed out: the user's, or one around it */
    fb_link cell;  /* of that block, in a pool */
    bool watched, cut;
} fb_owner;

/* Checks the header before trusting it. False once the misuse handler has been told. */
bool fb_owner_find(const void *block, fb_owner *owner);

/* The bytes that a block holds, which is out and in place; and the same in a tool's whole cells of
 * 8 bytes, for a block alone. */
FB_INLINE size_t fb_owner_size(const fb_owner *owner, const char *block) {
    size_t size = owner->pool != NULL ? fb_get(owner->pool->size) : fb_large_size(owner->outer);
    return size - (size_t)(block - owner->outer);
}

size_t fb_xalloc_span(const void *block);

/* Whether a header can be read before this pointer, as far as that can be known. */
FB_INLINE bool fb_may_have_header(const void *block) {
    return FB_LIKELY((uintptr_t)block % FB_HEADER == 0) && FB_LIKELY(block != NULL);
}

/* The same, if a tool may be there. */
FB_INLINE bool fb_has_header(const void *block) {
    return fb_may_have_header(block) && fb_tool_sees((const char *)block - FB_HEADER);
}

#endif
