/* Which xalloc fb_malloc draws on, and whether its fast path is open. */
#ifndef FB_XALLOC_DEFAULT_H
#define FB_XALLOC_DEFAULT_H

#include "xalloc/built_in.h"

/* What fb_set_default has named, or NULL. */
FB_INTERNAL _Atomic(fb_xalloc *) fb_default_handle;

/* Sizes below this take the fast path. It is 0 while fb_malloc has anything else to do, so that the
 * one comparison covers all of that. */
FB_INTERNAL _Atomic size_t fb_fast_limit;

/* Applies what the survey has read to the built-in xalloc and to the fast path. */
FB_COLD void fb_malloc_follow_survey(void);

/* The built-in xalloc, which is set up if need be. */
FB_INLINE fb_xalloc *fb_built_in_xalloc(void) {
    if (FB_UNLIKELY(fb_handle_state((void *)&fb_built_in_handle) == NULL)) {
        fb_malloc_follow_survey(); /* so that the limit holds for whoever finds it set up */
        fb_built_in_open();
        fb_malloc_follow_survey();
    }
    return &fb_built_in;
}

/* NULL if there is none that works. */
FB_INLINE fb_xalloc *fb_default_xalloc(void) {
    fb_status status;
    fb_xalloc *handle = fb_get(fb_default_handle);
    return handle != NULL ? fb_xalloc_resolve(handle, &status) : fb_built_in_xalloc();
}

/* That of the default xalloc. A watched block keeps it, even in the built-in one. */
size_t fb_malloc_alignment(void);

/* From destroy.c, for fb_os_at_unload. Unmaps all but the blocks that are out, and what describes
 * them. The library still works afterwards, for the destructor of a library that goes with the
 * plugin. */
void fb_unload(void);

#endif
