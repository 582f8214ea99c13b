/*
 * Reuse: where a call goes when its pool's stacks are empty. It refills from a slab, or makes one
 * of a run of the heap. If it has time left it then does one chore towards giving idle memory
 * back. Only a call that would otherwise fail frees all that is idle.
 */
#ifndef FB_POOL_REUSE_H
#define FB_POOL_REUSE_H

#include "pool/pool.h"

/* Up to `refill` blocks of a growing pool; or none. */
fb_chain fb_reuse_refill(fb_pool *pool, size_t home, size_t refill);

/* A run from the group's heap, for a large block. */
bool fb_reuse_take(fb_group *group, size_t size, fb_use use, fb_run *run);

/* As fb_heap_resize. */
bool fb_reuse_resize(fb_group *group, fb_run *run, size_t size);

/* Adds resident slabs for `count` blocks, which stay for good; or none. */
bool fb_reuse_reserve(fb_pool *pool, size_t count);

#endif
