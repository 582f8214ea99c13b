/* Reading a user's list of size classes, with or without an OS. */
#ifndef FB_PORT_CLASS_LIST_H
#define FB_PORT_CLASS_LIST_H

#include "port/bits.h"

#include <fbmt/xalloc.h>

/*
 * The class with the least size above `after`; or one of size 0. Entries of one size make one
 * class, with the sum of their capacities, which grows if any of them does. Nothing is sorted in
 * place, since racing first users must all write the same values.
 */
FB_INLINE fb_size_class fb_class_after(const fb_xalloc_config *config, size_t after) {
    fb_size_class next = {0, 0};
    for (const fb_size_class *one = config->classes; one != config->classes + config->class_count;
         one++) {
        if (one->size == next.size) {
            next.capacity =
                one->capacity != 0 && next.capacity != 0 ? next.capacity + one->capacity : 0;
        } else if (one->size > after && one->size - 1 < next.size - 1) {
            next = *one;
        }
    }
    return next;
}

/* Whether each size is within the limits, and no sum of capacities can wrap. */
FB_INLINE bool fb_class_list_is_valid(const fb_xalloc_config *config) {
    size_t blocks = 0;
    for (size_t i = 0; i < config->class_count; i++) {
        if (config->classes[i].size - 1 >= FB_MAX_BLOCK_SIZE) {
            return false;
        }
        blocks = fb_sum(blocks, config->classes[i].capacity);
    }
    return blocks <= FB_LARGEST;
}

#endif
