/* The rules for a configuration that hold with or without an OS, so that one is refused alike. */
#ifndef FB_PORT_CONFIG_H
#define FB_PORT_CONFIG_H

#include "port/platform.h"

#include <fbmt/pool.h>

#define FB_ALL_FLAGS ((unsigned)(FB_PREFAULT | FB_LOCK_PAGES | FB_SPILL | FB_NO_OOM_HANDLER))
#define FB_PAGE_FLAGS ((unsigned)(FB_PREFAULT | FB_LOCK_PAGES))

/* Whether a pool's fields make sense together. Each one's own range is checked elsewhere. */
FB_INLINE bool fb_pool_config_agrees(const fb_pool_config *config) {
    bool needs_capacity =
        config->memory != NULL || config->blocks != NULL || (config->flags & FB_PAGE_FLAGS) != 0;
    return (!needs_capacity || config->capacity != 0) &&
           (config->blocks == NULL || config->threads == 0);
}

#endif
