/* Giving back what is idle, all at once. The cost is in proportion to that. */
#ifndef FB_POOL_TRIM_H
#define FB_POOL_TRIM_H

#include "pool/group.h"

/*
 * The way to every refusal. A call that has found no memory tries again for as long as this gives
 * true, with a `round` that starts at 0. The first frees all that could serve the group: NULL
 * stands for any that draws on the OS. Only the second unmaps anything, since the OS may not give
 * it back. At a limit only the group's own idle blocks matter. A real-time thread has no time for
 * either, and just looks everywhere once more.
 */
FB_COLD bool fb_trim_for(fb_group *group, unsigned *round);
#define FB_NO_MORE_TRIMS 2

/* Whether a call that could grow the group has just failed only because its thread is real-time. */
FB_INLINE bool fb_is_held_back(const fb_group *group) {
    return fb_get(group->heap) != NULL && fb_is_real_time() && !fb_account_refused(&group->account);
}

/* fb_trim's work on one pool, which leaves its heap's idle pages alone. */
void fb_trim_pool(fb_pool *pool);

#endif
