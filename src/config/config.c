#include "config/config.h"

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

fb_status fb_xalloc_config_check(const fb_xalloc_config *config) {
    if (config == NULL || (config->classes != NULL) != (config->class_count != 0) ||
        config->class_count > FB_MAX_CLASSES) {
        return FB_BAD_CONFIG;
    }
    if (!FB_VALID_ALIGNMENT_(config->alignment)) {
        return FB_BAD_ALIGNMENT;
    }
    size_t blocks = 0; /* so that no sum in fb_class_after can wrap */
    for (size_t i = 0; i < config->class_count; i++) {
        blocks = fb_sum(blocks, config->classes[i].capacity);
        if (config->classes[i].size - 1 >= FB_MAX_BLOCK_SIZE || blocks > FB_LARGEST) {
            return FB_BAD_SIZE;
        }
    }
    return FB_OK;
}
