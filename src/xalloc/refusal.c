/* The one way to a refusal in an xalloc. */
#include "pool/trim.h"
#include "xalloc/xalloc.h"

#include <errno.h>

void *fb_xalloc_refuse(int error) {
    errno = error;
    return NULL;
}

bool fb_xalloc_retries(fb_xalloc *xalloc, size_t size, bool grows, unsigned *round) {
    if (*round < FB_NO_MORE_TRIMS && fb_trim_for(&xalloc->group, round)) {
        return true;
    }
    *round = 0;
    if (grows && fb_is_held_back(&xalloc->group)) {
        fb_fault_not_real_time(fb_get(xalloc->group.name), size);
    }
    return (fb_get(xalloc->flags) & FB_NO_OOM_HANDLER) == 0 &&
           fb_fault_exhausted(fb_get(xalloc->group.name), size);
}
