/*
 * The interface of David Lafreniere's xallocator, over fb_malloc, for C and C++. Every call is
 * thread-safe, and works in static constructors and destructors. With no OS, call fb_set_default
 * first.
 */
#ifndef FBMT_COMPAT_XALLOCATOR_H
#define FBMT_COMPAT_XALLOCATOR_H

#include <fbmt/compat/fbmt_classic.h>
#include <fbmt/malloc.h>
#include <fbmt/stats.h>

#ifdef FB_CLASSIC_LIBC_
#include <limits.h>
#include <stdio.h>
#endif

/* There is nothing to set up or to take down: blocks stay valid after xalloc_destroy. */
FB_CLASSIC_ void xalloc_init(void) {}
FB_CLASSIC_ void xalloc_destroy(void) {}

/* As fb_malloc, fb_free and fb_realloc: exhaustion gives NULL. */
FB_CLASSIC_ void *xmalloc(size_t size) {
    return fb_malloc(size);
}

FB_CLASSIC_ void xfree(void *block) {
    fb_free(block);
}

FB_CLASSIC_ void *xrealloc(void *block, size_t size) {
    return fb_realloc(block, size);
}

#ifdef FB_CLASSIC_LIBC_
/* As unsigned long, since a small C library's printf may not know %zu. */
FB_CLASSIC_ void fb_xalloc_stats_line_(const fb_stats *stats, void *context) {
    const unsigned long size = stats->block_size & ULONG_MAX;
    const unsigned long count = stats->created & ULONG_MAX;
    const unsigned long in_use = stats->in_use & ULONG_MAX;
    (void)context;
    printf("%s Block Size: %lu Block Count: %lu Blocks In Use: %lu\n", stats->name, size, count,
           in_use);
}

/* Prints a line on stdout for each size class and each pool in use. */
FB_CLASSIC_ void xalloc_stats(void) {
    fb_stats_visit(fb_xalloc_stats_line_, FB_NULL_);
}
#endif

#ifdef __cplusplus
extern "C++" { /* the program may have put this header inside extern "C" */
#include <fbmt/class_new.hpp>
}

/* In a class, routes its new and delete and its subclasses' to fb_malloc. What follows it is
 * public. Exhaustion calls the new-handler, then throws std::bad_alloc. */
#define XALLOCATOR                                                                                 \
public:                                                                                            \
    FB_NEW_FROM_MALLOC;
#endif

#endif
