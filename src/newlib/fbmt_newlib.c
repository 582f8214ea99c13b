/*
 * Puts newlib's malloc family, and so C++'s new, on a static xalloc. It is no part of the library:
 * compile it into your firmware, and define the xalloc in any one file:
 *
 *   FB_XALLOC_DEFINE_SHARED(fb_newlib_heap, MY_CLASSES);
 *
 * The linker then takes none of newlib's own allocator, and needs no _sbrk.
 */
#if __has_include("fbmt.h")
#include "fbmt.h"
#else
#include <fbmt/fbmt.h>
#endif

#include <errno.h>
#include <malloc.h>
#include <reent.h>
#include <stdlib.h>

/* NOLINTBEGIN(bugprone-reserved-identifier,readability-inconsistent-declaration-parameter-name) */
FB_XALLOC_DECLARE(fb_newlib_heap);

/* Link-time optimisation does not see the calls from inside libc. */
#define KEPT __attribute__((used))

int posix_memalign(void **block, size_t alignment, size_t size);

KEPT void *malloc(size_t size) {
    return fb_xalloc_malloc(fb_newlib_heap, size);
}

KEPT void free(void *block) {
    fb_free(block);
}

KEPT void *calloc(size_t count, size_t size) {
    return fb_xalloc_calloc(fb_newlib_heap, count, size);
}

KEPT void *realloc(void *block, size_t size) {
    return block != NULL ? fb_realloc(block, size) : fb_xalloc_malloc(fb_newlib_heap, size);
}

KEPT void *aligned_alloc(size_t alignment, size_t size) {
    return fb_xalloc_aligned_alloc(fb_newlib_heap, alignment, size);
}

KEPT void *memalign(size_t alignment, size_t size) {
    return fb_xalloc_aligned_alloc(fb_newlib_heap, alignment, size);
}

KEPT int posix_memalign(void **block, size_t alignment, size_t size) {
    if (alignment < sizeof(void *) || (alignment & (alignment - 1)) != 0) {
        return EINVAL;
    }
    void *taken = fb_xalloc_aligned_alloc(fb_newlib_heap, alignment, size);
    if (taken == NULL) {
        return ENOMEM;
    }
    *block = taken;
    return 0;
}

KEPT size_t malloc_usable_size(void *block) {
    return fb_usable_size(block);
}

/* The forms that newlib itself calls. An error goes to the caller's own context too. */
static void *noted(struct _reent *context, void *block) {
    if (block == NULL) {
        context->_errno = errno;
    }
    return block;
}

KEPT void *_malloc_r(struct _reent *context, size_t size) {
    return noted(context, fb_xalloc_malloc(fb_newlib_heap, size));
}

KEPT void _free_r(struct _reent *context, void *block) {
    (void)context;
    fb_free(block);
}

KEPT void *_calloc_r(struct _reent *context, size_t count, size_t size) {
    return noted(context, fb_xalloc_calloc(fb_newlib_heap, count, size));
}

KEPT void *_realloc_r(struct _reent *context, void *block, size_t size) {
    void *moved = realloc(block, size);
    return size != 0 ? noted(context, moved) : moved;
}

KEPT void *_memalign_r(struct _reent *context, size_t alignment, size_t size) {
    return noted(context, fb_xalloc_aligned_alloc(fb_newlib_heap, alignment, size));
}

KEPT size_t _malloc_usable_size_r(struct _reent *context, void *block) {
    (void)context;
    return fb_usable_size(block);
}
/* NOLINTEND(bugprone-reserved-identifier,readability-inconsistent-declaration-parameter-name) */
