/* What every layer may need to know of the calling thread: whether it may enter the kernel, and how
 * often it has. With no OS all of this folds away. */
#ifndef FB_PORT_CALLER_H
#define FB_PORT_CALLER_H

#include "port/platform.h"

#include <fbmt/malloc.h>

typedef struct fb_caller {
    uint64_t slow_calls;
    fb_realtime mode;
    bool prepared; /* it has been real-time before */
    bool at_limit; /* its last charge to an account with a limit was refused */
    bool forks;
    bool reads_settings; /* it has begun to: see survey/survey.c */
} fb_caller;

#ifdef FB_SINGLE_FILE /* C23 cannot declare such a static variable without defining it */
static FB_THREAD_LOCAL fb_caller fb_each_caller __attribute__((unused));
#else
FB_INTERNAL FB_THREAD_LOCAL fb_caller fb_each_caller;
#endif
#define fb_this_caller FB_OWN_COPY(fb_each_caller)

FB_INLINE bool fb_is_real_time(void) {
    return FB_HOSTED && FB_UNLIKELY(fb_this_caller.mode != FB_REALTIME_OFF);
}

FB_INLINE void fb_count_slow(bool slow) {
    if (FB_HOSTED && slow) {
        fb_this_caller.slow_calls++;
    }
}

/* A declaration after which all the slow steps of its block count as one call. */
FB_INLINE void fb_end_one_call(const uint64_t *before) {
    if (FB_HOSTED && FB_UNLIKELY(fb_this_caller.slow_calls != *before)) {
        fb_this_caller.slow_calls = *before + 1;
    }
}
#define FB_ONE_CALL                                                                                \
    __attribute__((cleanup(fb_end_one_call), unused)) const uint64_t slow_before =                 \
        FB_HOSTED ? fb_this_caller.slow_calls : 0

/* The same for a call that sets something up, and so may ask the OS in any mode. */
FB_INLINE fb_realtime fb_swap_mode(fb_realtime mode) {
    fb_realtime before = FB_HOSTED ? fb_this_caller.mode : FB_REALTIME_OFF;
    if (FB_HOSTED) {
        fb_this_caller.mode = mode;
    }
    return before;
}
FB_INLINE void fb_end_set_up(const fb_realtime *before) {
    fb_swap_mode(*before);
}
#define FB_SET_UP_CALL                                                                             \
    FB_ONE_CALL;                                                                                   \
    __attribute__((cleanup(fb_end_set_up), unused)) const fb_realtime mode_before =                \
        fb_swap_mode(FB_REALTIME_OFF)

#endif
