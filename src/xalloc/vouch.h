/*
 * A pointer that a user hands in may have anything before it. So no address that is worked out from
 * a header is followed until it is vouched for: an owner must lie in a stretch of addresses where
 * one was set up, and an outer block no further back than one ever was.
 *
 * Relaxed is enough for all this: a block reaches a thread after its header was written.
 */
#ifndef FB_XALLOC_VOUCH_H
#define FB_XALLOC_VOUCH_H

#include "port/atomic.h"

#define FB_OWNER_STRETCH (64 * FB_KIB)
#define FB_OWNER_STRETCHES 512
#define FB_SEVERAL_STRETCHES UINTPTR_MAX

/* By a stretch's number modulo the length: that number plus one, or 0 for none. Where several
 * share an entry, only the highest owner's address is left to go by. */
FB_INTERNAL _Atomic uintptr_t fb_owner_stretches[FB_OWNER_STRETCHES];
FB_INTERNAL _Atomic size_t fb_highest_owner, fb_furthest_outer;

/* For pools or an xalloc in that range. Several threads may make the same call. */
void fb_vouch_for(const void *start, const void *end);

FB_INLINE bool fb_could_be_owner(uintptr_t address) {
    uintptr_t stretch = address / FB_OWNER_STRETCH;
    uintptr_t entry = fb_get(fb_owner_stretches[stretch % FB_OWNER_STRETCHES]);
    return FB_LIKELY(address % FB_LINE == 0) &&
           (FB_LIKELY(entry == stretch + 1) ||
            (entry == FB_SEVERAL_STRETCHES && address - 1 < fb_get(fb_highest_owner)));
}

FB_INLINE bool fb_could_be_outer(uintptr_t address, const char *block) {
    return (uintptr_t)block - address - 1 < fb_get(fb_furthest_outer);
}

#endif
