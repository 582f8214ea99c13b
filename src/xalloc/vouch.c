#include "xalloc/vouch.h"

FB_RESIDENT _Atomic uintptr_t fb_owner_stretches[FB_OWNER_STRETCHES];
FB_RESIDENT _Atomic size_t fb_highest_owner, fb_furthest_outer;

void fb_vouch_for(const void *start, const void *end) {
    fb_raise(&fb_highest_owner, (uintptr_t)end);
    for (uintptr_t stretch = (uintptr_t)start / FB_OWNER_STRETCH;
         stretch <= ((uintptr_t)end - 1) / FB_OWNER_STRETCH; stretch++) {
        _Atomic uintptr_t *entry = &fb_owner_stretches[stretch % FB_OWNER_STRETCHES];
        uintptr_t seen = 0;
        if (!fb_cas(entry, &seen, stretch + 1, relaxed) && seen != stretch + 1) {
            fb_store(entry, FB_SEVERAL_STRETCHES, relaxed);
        }
    }
}
