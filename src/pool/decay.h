/* FBMT_DECAY: when the library's thread is wanted. The child of a fork starts its own when it next
 * takes pages, except under a sanitizer. What the first thread gives up in capabilities or
 * affinity, this one gives up within a period. Once the first has ended, it lasts only as long as
 * some thread that has taken pages. */
#ifndef FB_POOL_DECAY_H
#define FB_POOL_DECAY_H

#include "heap/area.h"

/* For the constructor: has fb_decay called at that period, whenever it could find enough. */
void fb_decay_arrange(unsigned milliseconds);

FB_INTERNAL _Atomic bool fb_decay_is_arranged;
FB_COLD void fb_decay_wake_for(const fb_heap *heap);

/* Ends a call that may have taken a run of that heap. Acquire pairs with fb_decay_arrange. */
FB_INLINE void fb_decay_notice(const fb_heap *heap) {
    if (FB_UNLIKELY(fb_load(&fb_decay_is_arranged, acquire))) {
        fb_decay_wake_for(heap);
    }
}

#endif
