/*
 * The rules for a configuration. They hold with or without an OS, so that one is refused alike.
 *
 *   fb_pool_config ------------------------------+
 *                                                +--> fb_spec: one pool, checked and worked out
 *   fb_xalloc_config --> its classes, by size ---+
 *                        or the defaults of classes.h
 */
#ifndef FB_CONFIG_CONFIG_H
#define FB_CONFIG_CONFIG_H

#include "port/bits.h"

#include <fbmt/xalloc.h>
#include <string.h>

#define FB_ALL_FLAGS ((unsigned)(FB_PREFAULT | FB_LOCK_PAGES | FB_SPILL | FB_NO_OOM_HANDLER))
#define FB_PAGE_FLAGS ((unsigned)(FB_PREFAULT | FB_LOCK_PAGES))

/* The bytes before each block of a class: see depot/cell.h. */
#define FB_HEADER ((size_t)8)

/* What a pool is made from. */
typedef struct fb_spec {
    size_t size, alignment, capacity;
    unsigned threads, flags;
    bool headers;
    bool in_buffer; /* if it grows, it has no slabs */
    size_t guard;   /* bytes after each block */
    size_t stripes; /* growing: how many, a power of two */

    /* Worked out by fb_spec_finish: */
    size_t stride;
    size_t limit, count; /* bounded: blocks in a magazine, and in all */
} fb_spec;

/* Checks a spec against the limits, and completes it. */
fb_status fb_spec_finish(fb_spec *spec);

/* Checks all but what fb_spec_finish does for each class. */
fb_status fb_xalloc_config_check(const fb_xalloc_config *config);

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

/* Whether a caller's buffer can hold `needed` bytes. */
FB_INLINE fb_status fb_buffer_check(const void *memory, size_t size, size_t needed) {
    if (size > FB_LARGEST || size > UINTPTR_MAX - (uintptr_t)memory) {
        return FB_BAD_SIZE;
    }
    return size < needed ? FB_MEMORY_TOO_SMALL : FB_OK;
}

/* The room for a copy of a name: the same for all but very long ones. */
FB_INLINE size_t fb_name_size(const char *name) {
    return fb_max(128, name != NULL ? fb_round(strlen(name) + 1, FB_LINE) : 0);
}

FB_INLINE size_t fb_name_hash(const char *name, size_t hash) {
    for (; name != NULL && *name != '\0'; name++) {
        hash = hash * 31 + (unsigned char)*name;
    }
    return hash;
}

FB_INLINE const char *fb_name_copy(char *room, const char *name) {
    return name != NULL ? memcpy(room, name, strlen(name) + 1) : "";
}

#endif
