/*
 * One process's view of a shared pool.
 *
 *   view.c    open, close, and recovery from the dead --> port/shared.h: the object and its locks
 *   calls.c   the calls on one block                  --> layout.h: where all lies in the object
 *      +--> table.h: who owns each block
 */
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
    unsigned epoch; /* of the process that opened it: see fb_os_epoch */
    uint32_t self;  /* its name as an owner */
    uint32_t place;
    fb_object object;
    fb_group group;
    char name[258]; /* it also keeps what the calls write off the lines above */

    _Atomic uint32_t rover;
    _Atomic fb_count gained, failures;
};

/* Otherwise this is a forked child, which may not act for it. */
FB_INLINE bool fb_shm_is_ours(const fb_shm *view) {
    return FB_LIKELY(view->epoch == fb_os_noted_epoch());
}

/* The same, and tells the misuse handler. */
FB_INLINE bool fb_shm_check_ours(const fb_shm *view) {
    bool ours = fb_shm_is_ours(view);
    if (!ours) {
        fb_report_misuse(FB_INHERITED_VIEW, view, view->name);
    }
    return ours;
}

/* Frees the blocks of dead views, with or without those that they sent. It keeps errno. */
size_t fb_shm_recover(const fb_shm *view, bool sent_too);

#endif
