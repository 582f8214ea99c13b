/* Set-ups and audits for growing pools and classes. Their blocks are large, so that a slab has only
 * a few, and their magazines are cut down to one or two. */
#ifndef SCENARIOS_GROWN_H
#define SCENARIOS_GROWN_H

#include "pool/pool.h"
#include "scenarios/user.h"

enum { CLASS_SIZE = 30000, OTHER_SIZE = 20000 };

/* A block for each worker to give back. */
extern void *held[WORKERS];
void give_held(void);

fb_pool *pool_used(void);
fb_depot *depot_used(void);
size_t slab_blocks(void);

/* Each makes an allocator whose magazines hold `limit` blocks. */
void use_class(size_t size, size_t limit);
void use_growing_pool(size_t size, size_t limit);

/* Classes of CLASS_SIZE, which is the one used, and of OTHER_SIZE. They have one stripe. */
void use_two_classes(size_t limit);

/* Before the first call: all threads get one stripe; and stripes store nothing. */
void share_one_stripe(void);
void store_nothing(void);

/* This thread, or every thread, gets a cache of the full size. */
void earn_cache(void);
void earn_all_caches(void);

/* The workers exit, so that their later calls use no cache. */
void end_all_caches(void);

/* Gives the next serials to threads that never run. */
void skip_serials(size_t count);

/* After audit: no slab, node or charge may be left, and nothing but metadata in the heap. */
void audit_heap(void);

#endif
