#include "xalloc/borrowed.h"
#include "xalloc/default.h"
#include "xalloc/large.h"

#include <errno.h>

void *fb_borrowed_serve(fb_xalloc *xalloc, fb_pool *pool, size_t size, size_t alignment,
                        unsigned how) {
    FB_KEEP_FRAME();
    bool watched = (how & FB_WATCH) != 0;
    size_t natural = watched ? fb_malloc_alignment() : fb_get(xalloc->alignment);
    unsigned round = 0;
    void *block;
    for (;;) {
        if (size <= FB_LARGEST && fb_xalloc_charge(xalloc, size)) {
            block = fb_borrow(&xalloc->group, pool, size, fb_max(alignment, natural),
                              (how & FB_ZEROED) != 0);
            if (block != NULL) {
                break;
            }
            fb_account_refund(&xalloc->large.bytes, size);
            fb_account_refund(&xalloc->group.account, size);
        }
        if ((how & FB_OPTIONAL) != 0) {
            return NULL;
        }
        if (size > FB_LARGEST || !fb_xalloc_retries(xalloc, size, false, &round)) {
            fb_rmw(add, pool != NULL ? &pool->failures : &xalloc->large.failures, 1, relaxed);
            return fb_xalloc_refuse(ENOMEM);
        }
    }
    size_t padded = alignment > natural ? fb_max(size, 1) + alignment - natural : size;
    fb_set(fb_loan_at(block)->watched, watched ? ~padded : 0);
    if (watched) {
        fb_profile_record(padded, 1);
    }
    if (pool == NULL) {
        fb_large_count(xalloc);
        fb_large_observe(xalloc, size, 1);
    }
    return block;
}

void fb_borrowed_free(fb_loan *loan) {
    FB_KEEP_FRAME();
    if (fb_get(loan->watched) != 0) {
        fb_profile_record(~fb_get(loan->watched), -1);
    }
    fb_xalloc *xalloc = fb_xalloc_of(fb_get(loan->group));
    if (fb_get(loan->pool) == NULL) {
        fb_rmw(sub, &xalloc->large.out, 1, relaxed);
        fb_large_observe(xalloc, fb_loan_size(loan), -1);
    }
    fb_xalloc_credit(xalloc, fb_loan_size(loan));
    fb_repay(loan);
}
