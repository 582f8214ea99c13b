/* Where a public pool lies with no OS. A handle is always a descriptor, which holds the settings.
 */
#ifndef FB_LEAN_POOL_H
#define FB_LEAN_POOL_H

#include "lean/list.h"
#include "lean/stack.h"

/* It lies at the descriptor's `memory`, and its table of entries comes next. */
typedef struct fb_lean_pool {
    fb_lean_stack stack;
    _Atomic size_t stride, inverse, twos; /* as in fb_layout */
    _Atomic size_t slot;                  /* see fb_lean_publish */
} fb_lean_pool;

FB_INLINE const fb_pool_config *fb_descriptor_config(const fb_pool *handle) {
    return &((const fb_static_pool_ *)handle)->config;
}

FB_INLINE fb_lean_pool *fb_lean_pool_of(const fb_pool *handle) {
    return fb_descriptor_config(handle)->memory;
}

/* A descriptor's row before any call. */
FB_INLINE fb_stats fb_descriptor_row(const fb_pool *handle) {
    const fb_pool_config *config = fb_descriptor_config(handle);
    return (fb_stats){.name = config->name != NULL ? config->name : "",
                      .block_size = config->block_size,
                      .capacity = config->capacity};
}

/* Sets it up. False for an unknown flag: the macros have checked the rest. Several callers may do
 * this at once, and all write the same values. */
bool fb_lean_open_pool(const fb_pool *handle);

/* A caller's buffer is [name][descriptor][fb_lean_pool][entries][blocks]. This is all but the last.
 */
size_t fb_lean_metadata_size(const fb_pool_config *config);

/* For a configuration that has been checked, and takes `needed` bytes. */
fb_status fb_lean_create_pool(const fb_pool_config *config, size_t needed, fb_pool **pool);

/* For one that is set up. Returns the blocks that are still out. */
size_t fb_lean_destroy_pool(fb_pool *pool);

#endif
