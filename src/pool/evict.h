/*
 * A thread's idle caches give way. Each time that it has taken FB_IDLE_AFTER from slabs, its next
 * misses go through its growing caches, a few at a call. One that has had no call since the last
 * such round is drained, with its stripe, and closed. So memory that a program has stopped using
 * serves what it uses now, however many classes and pools it has.
 */
#ifndef FB_POOL_EVICT_H
#define FB_POOL_EVICT_H

#include "pool/pool.h"

/* For a long run that is about to take new pages, where one cached block may be splitting the room.
 * Drains the thread's caches of the group's large blocks, and of its classes that are draining. */
void fb_evict_leftovers(const fb_group *group);

FB_COLD void fb_evict_step(size_t budget);

/* For an attached thread, with what a miss has left of its budget. A step has costs of its own. */
FB_INLINE void fb_evict_if_due(size_t budget) {
    if (FB_UNLIKELY(fb_thread_record()->tally.clock >= FB_IDLE_AFTER) &&
        budget > FB_CALL_BUDGET / 2) {
        fb_evict_step(budget - FB_CALL_BUDGET / 3);
    }
}

#endif
