/* The rules for a configuration that hold with or without an OS, so that one is refused alike. */
#ifndef FB_PORT_CONFIG_H
#define FB_PORT_CONFIG_H

#include "port/bits.h"

#include <fbmt/pool.h>
#include <string.h>

#define FB_ALL_FLAGS ((unsigned)(FB_PREFAULT | FB_LOCK_PAGES | FB_SPILL | FB_NO_OOM_HANDLER))
#define FB_PAGE_FLAGS ((unsigned)(FB_PREFAULT | FB_LOCK_PAGES))

/* Whether a pool's fields make sense together. Each one's own range is checked elsewhere. */
FB_INLINE bool fb_pool_config_agrees(const fb_pool_config *config) {
    bool needs_capacity =
        config->memory != NULL || config->blocks != NULL || (config->flags & FB_PAGE_FLAGS) != 0;
    return (!needs_capacity || config->capacity != 0) &&
           (config->blocks == NULL || config->threads == 0);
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

FB_INLINE const char *fb_name_copy(char *room, const char *name) {
    return name != NULL ? memcpy(room, name, strlen(name) + 1) : "";
}

#endif
