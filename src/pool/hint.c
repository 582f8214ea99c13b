#include "pool/hint.h"
#include "port/bits.h"

#define PERIOD ((uint64_t)FB_HINTS << FB_HINT_SHIFT)

_Atomic signed char fb_hints[FB_HINTS];

/* All slabs without headers have lain in [~below, above). */
static _Atomic size_t below, above;

/* A negative hint has fb_free read the word before a block. Before a block without a header that is
 * a neighbour's, who may even have protected it. So while such a slab could lie a multiple of
 * PERIOD away, its hints stay, and frees here take the longer path. Two such slabs that are made at
 * the same moment can still leave the negative hint: the comparison then fails, as for a stale one.
 */
void fb_hint_write(const char *slab, size_t size, size_t index) {
    signed char hint = (signed char)((int)index - FB_HINT_BIAS + (index >= FB_HINT_BIAS));
    uint64_t start = (uintptr_t)slab;
    if (hint > 0) {
        fb_raise(&below, ~(size_t)start);
        fb_raise(&above, (size_t)start + size);
    }
    bool yields = hint < 0 && fb_get(above) != 0 &&
                  (start + PERIOD < fb_get(above) || start + size > ~fb_get(below) + PERIOD);
    for (size_t offset = 0; offset < size; offset += (size_t)1 << FB_HINT_SHIFT) {
        _Atomic signed char *entry = fb_hint_of((uintptr_t)slab + offset);
        if (!yields || fb_get(*entry) <= 0) {
            fb_set(*entry, hint < 0 && entry == &fb_hints[FB_HINTS - 1] ? 0 : hint);
        }
    }
}
