/*
 * Puts the malloc family of newlib or picolibc, and so C++'s new, on a static xalloc. It is no part
 * of the library: compile it into your firmware, and define the xalloc in any one file:
 *
 *   FB_XALLOC_DEFINE_SHARED(fb_newlib_heap, MY_CLASSES);
 *
 * The linker then takes none of libc's own allocator, and needs no _sbrk.
 */
#if __has_include("fbmt.h")
#include "fbmt.h"
#else
#include <fbmt/fbmt.h>
#endif

#include <errno.h>
#include <malloc.h>
#include <stdio.h>
#include <stdlib.h>

/* NOLINTBEGIN(bugprone-reserved-identifier,readability-inconsistent-declaration-parameter-name) */
FB_XALLOC_DECLARE(fb_newlib_heap);

/* Link-time optimisation does not see the calls from inside libc. */
#define KEPT __attribute__((used))

/* So that --gc-sections drops what few programs call, with -ffunction-sections or without. */
#define APART(name) __attribute__((section(".text." #name)))

/* The xalloc's definition refers to this, which draws this file out of an archive. */
KEPT APART(fb_newlib_linked_) void fb_newlib_linked_(void) {}

/* A strict -std hides these. */
int posix_memalign(void **block, size_t alignment, size_t size);
void *reallocf(void *block, size_t size);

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

/* libc's would free the block again after a realloc to no bytes has freed it. */
KEPT APART(reallocf) void *reallocf(void *block, size_t size) {
    void *moved = realloc(block, size != 0 ? size : 1);
    if (moved == NULL) {
        fb_free(block);
    }
    return moved;
}

/* newlib takes any number up to its own alignment, 0 included. */
KEPT void *memalign(size_t alignment, size_t size) {
    return fb_xalloc_aligned_alloc(fb_newlib_heap, FB_MAX_(alignment, FB_MAX_ALIGN_), size);
}

KEPT void *aligned_alloc(size_t alignment, size_t size) {
    return memalign(alignment, size);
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

APART(count_block) static bool count_block(void *block, size_t size, void *bytes) {
    (void)block;
    *(size_t *)bytes += FB_STRIDE_(size);
    return true;
}

/* As in newlib, the bytes in use include each block's header. */
APART(measure) static struct mallinfo measure(void) {
    struct mallinfo info = {.arena = ((const fb_static_xalloc_ *)fb_newlib_heap)->blocks_size};
    fb_xalloc_visit(fb_newlib_heap, count_block, &info.uordblks);
    info.fordblks = info.arena - FB_MIN_(info.uordblks, info.arena);
    return info;
}

/* Each of libc's calls that is left to it must need nothing of its allocator but what is here. */
#if defined(__PICOLIBC__) || defined(_PICOLIBC__)

KEPT APART(mallinfo)
struct mallinfo mallinfo(void) {
    return measure();
}

KEPT void cfree(void *block) {
    fb_free(block);
}

#else

/* The forms that newlib itself calls. An error goes to the caller's own context too, unless errno
 * is thread-local: a context is then NULL. */
static void *noted(struct _reent *context, void *block) {
#ifdef _REENT_THREAD_LOCAL
    (void)context;
#else
    if (block == NULL) {
        context->_errno = errno;
    }
#endif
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

KEPT APART(_reallocf_r) void *_reallocf_r(struct _reent *context, void *block, size_t size) {
    return noted(context, reallocf(block, size));
}

KEPT void *_memalign_r(struct _reent *context, size_t alignment, size_t size) {
    return noted(context, memalign(alignment, size));
}

KEPT size_t _malloc_usable_size_r(struct _reent *context, void *block) {
    (void)context;
    return fb_usable_size(block);
}

KEPT APART(_mallinfo_r)
struct mallinfo _mallinfo_r(struct _reent *context) {
    (void)context;
    return measure();
}

/* Weak, so that firmware with no stdio links. newlib's malloc_stats, the caller, brings it in. */
int fiprintf(FILE *stream, const char *format, ...) __attribute__((weak));

KEPT APART(_malloc_stats_r) void _malloc_stats_r(struct _reent *context) {
    (void)context;
    struct mallinfo info = measure();
    __attribute__((section(".rodata.malloc_stats"))) static const char lines[] =
        "max system bytes = %10u\nsystem bytes     = %10u\nin use bytes     = %10u\n";
    if (fiprintf != NULL) {
        fiprintf(stderr, lines, (unsigned)info.arena, (unsigned)info.arena,
                 (unsigned)info.uordblks);
    }
}

/* There is nothing to tune, and nothing to give back. */
KEPT APART(_mallopt_r)
int _mallopt_r(struct _reent *context, int option, int value) {
    (void)context, (void)option, (void)value;
    return 0;
}

KEPT APART(_malloc_trim_r)
int _malloc_trim_r(struct _reent *context, size_t pad) {
    (void)context, (void)pad;
    return 0;
}

#endif
/* NOLINTEND(bugprone-reserved-identifier,readability-inconsistent-declaration-parameter-name) */
