/* The limits on a pool or a class. It stands apart because FB_BOUNDED_ONLY has no spec.c. */
#include "pool/pool.h"

fb_status fb_spec_finish(fb_spec *spec) {
    if (spec->size - 1 >= FB_MAX_BLOCK_SIZE || spec->capacity > FB_MAX_CAPACITY) {
        return FB_BAD_SIZE;
    }
    if (!FB_VALID_ALIGNMENT_(spec->alignment)) {
        return FB_BAD_ALIGNMENT;
    }
    if (spec->threads > FB_MAX_THREADS || (spec->flags & ~FB_ALL_FLAGS) != 0) {
        return FB_BAD_CONFIG;
    }
    spec->alignment = FB_ALIGNMENT_(spec->alignment);
    spec->stride =
        fb_round(spec->size + (spec->headers ? FB_HEADER : 0) + spec->guard, spec->alignment);
    if (!FB_HOSTED || spec->capacity == 0) {
        spec->threads = 0;
    }
    /* The slack is all that the threads' caches can hold, so `capacity` is always within reach. */
    spec->limit = spec->threads != 0 ? FB_LIMIT_(spec->size, spec->capacity, spec->threads) : 0;
    spec->count = spec->capacity + 2 * spec->limit * spec->threads;
    return fb_product(spec->count, spec->stride) <= FB_LARGEST ? FB_OK : FB_BAD_SIZE;
}
