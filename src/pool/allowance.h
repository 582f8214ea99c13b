/*
 * What a thread may cache of the built-in classes. There are too many for each to have its share,
 * so a cache opens only if the thread's allowance covers both its magazines. A call whose cache is
 * closed goes to the thread's stripe of the depot, and works towards making room.
 */
#ifndef FB_POOL_ALLOWANCE_H
#define FB_POOL_ALLOWANCE_H

#include "pool/pool.h"

/* For an attached thread whose cache is closed. False if it must stay so for now. */
bool fb_allowance_open(fb_pool *pool, fb_cache *cache);

void fb_allowance_close(fb_pool *pool, fb_cache *cache);

/* Whether the thread caches any large blocks of a group; and their return to the heap. */
bool fb_allowance_holds_large(const fb_group *group);
void fb_allowance_release_large(const fb_group *group);

#endif
