/* The calls that have nothing to do with no OS. No thread has anything of its own, nothing can be
 * given back, and no call enters a kernel. */
#include "port/atomic.h"

#include <fbmt/malloc.h>
#include <fbmt/xalloc.h>

fb_status fb_thread_init(void) {
    return FB_OK;
}

void fb_thread_flush(void) {}

size_t fb_trim(void) {
    return 0;
}

size_t fb_decay(void) {
    return 0;
}

/* One mode serves all tasks. */
fb_realtime fb_thread_realtime(fb_realtime mode) {
    static _Atomic size_t current_mode;
    return (fb_realtime)((unsigned)mode <= FB_REALTIME_REPORT
                             ? fb_exchange(&current_mode, (size_t)mode, relaxed)
                             : fb_get(current_mode));
}

uint64_t fb_thread_slow_calls(void) {
    return 0;
}

bool fb_xalloc_attach(fb_xalloc *xalloc) {
    (void)xalloc;
    return false;
}
