/*
 * The interface of David Lafreniere's xallocator, over fb_malloc, for C and C++. Every call is
 * thread-safe, and works in static constructors and destructors. With no OS, call fb_set_default
 * first.
 */
#ifndef FBMT_COMPAT_XALLOCATOR_H
#define FBMT_COMPAT_XALLOCATOR_H

#include <fbmt/compat/fbmt_counts.h>
#include <fbmt/malloc.h>
#include <fbmt/stats.h>

#ifdef FB_CLASSIC_LIBC_
#include <limits.h>
#include <stdio.h>
#endif

/* There is nothing to set up or to take down: blocks stay valid after xalloc_destroy. */
FB_CLASSIC_ void xalloc_init(void) {}
FB_CLASSIC_ void xalloc_destroy(void) {}

FB_CLASSIC_ void *fb_x_counted_(void *block) {
    if (block != FB_NULL_) {
        fb_listed_change_(fb_class_listed_(block, FB_NULL_), false);
    }
    return block;
}

/* As fb_malloc, fb_free and fb_realloc: exhaustion gives NULL. */
FB_CLASSIC_ void *xmalloc(size_t size) {
    return fb_x_counted_(fb_malloc(size));
}

FB_CLASSIC_ void xfree(void *block) {
    unsigned *listed = block != FB_NULL_ ? fb_class_listed_(block, FB_NULL_) : FB_NULL_;
    if (listed != FB_NULL_) {
        fb_listed_change_(listed, true);
        fb_free(block);
    }
}

FB_CLASSIC_ void *xrealloc(void *block, size_t size) {
    if (block == FB_NULL_) {
        return xmalloc(size);
    }
    unsigned *listed = fb_class_listed_(block, FB_NULL_);
    if (listed == FB_NULL_) {
        return FB_NULL_;
    }
    /* One that stays in its class is counted as freed and taken again. */
    void *resized = fb_realloc(block, size);
    if (resized != FB_NULL_ || size == 0) {
        fb_listed_change_(listed, true);
    }
    return fb_x_counted_(resized);
}

#ifdef FB_CLASSIC_LIBC_
/* As unsigned long, since a small C library's printf may not know %zu. */
FB_CLASSIC_ void fb_xalloc_stats_line_(const fb_stats *stats, void *context) {
    const unsigned long size = stats->block_size & ULONG_MAX;
    const unsigned long count =
        fb_block_count_(fb_class_listed_(FB_NULL_, stats), stats->in_use, stats->peak) & ULONG_MAX;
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

namespace fbmt { // NOLINT(modernize-concat-nested-namespaces): C++11
namespace detail {
struct xallocator_source {
    static void *take(size_t size, size_t alignment) {
        return fb_x_counted_(xalloc_source().take(size, alignment));
    }
    static void give(void *block) noexcept { xfree(block); }
};
} // namespace detail
} // namespace fbmt

/* A program may hold one to order its static objects, which here need no help. */
struct XallocInitDestroy {
    XallocInitDestroy() noexcept { xalloc_init(); }
};
}

/* In a class, routes its new and delete and its subclasses' to fb_malloc. What follows it is
 * public. Exhaustion calls the new-handler, then throws std::bad_alloc. */
#define XALLOCATOR                                                                                 \
public:                                                                                            \
    FB_NEW_FROM_(::fbmt::detail::xallocator_source());
#endif

#endif
