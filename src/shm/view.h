/* One process's view of a shared pool. */
#ifndef FB_SHM_VIEW_H
#define FB_SHM_VIEW_H

#include "pool/group.h"
#include "port/shared.h"
#include "shm/table.h"

struct fb_shm {
    fb_outsider outsider; /* for the statistics */
    fb_shm_table table;
    char *start, *blocks;
    size_t size, block_size, stride;
    uintptr_t inverse; /* with `twos`, for fb_exact_quotient */
    size_t twos;
    unsigned flags;
    unsigned epoch;       /* of the process that opened it: see fb_os_epoch */
    fb_presence presence; /* its mark is the view's name as an owner */
    fb_object object;
    fb_group group;

    _Alignas(FB_CACHE_LINE) _Atomic uint32_t rover;
    _Atomic fb_count gained, failures;
    char name[258];
};

/* Otherwise this is a forked child, which may not act for it. */
FB_INLINE bool fb_shm_is_ours(const fb_shm *view) {
    return FB_LIKELY(view->epoch == fb_os_settled_epoch());
}

#endif
