#include "xalloc/unload.h"
#include "depot/growing.h"
#include "heap/direct.h"
#include "pool/registry.h"
#include "xalloc/built_in.h"

#include <fbmt/malloc.h>
#include <string.h>

/* A trim leaves a class what was reserved. One that is zeroed opens at its next use.
 */
static void close_if_idle(fb_pool *pool) {
    fb_stats stats;
    fb_pool_measure(pool, &stats);
    if (stats.in_use == 0) {
        fb_growing_close(&pool->depot, true);
        memset(fb_get(pool->depot.stripes), 0,
               (fb_get(pool->depot.stripe_mask) + 1) * FB_CACHE_LINE);
        memset(fb_get(pool->depot.growth), 0, sizeof(fb_growth));
        memset(pool, 0, sizeof *pool);
    }
}

void fb_unload(void) {
    if (fb_registry_size() ==
        0) { /* the plugin's calls, and ours below, may lead to another copy */
        return;
    }
    fb_thread_end_all(fb_thread_flush);
    fb_trim();
    for (size_t i = 0; i < FB_BUILT_IN_CLASSES; i++) {
        if (fb_pool_is_open(&fb_built_in_pools[i])) {
            close_if_idle(&fb_built_in_pools[i]);
        }
    }
    fb_trim();
    if (fb_get(fb_shared_heap.mapped) == 0 && fb_get(fb_shared_heap.directs) == 0) {
        fb_heap_close(&fb_shared_heap);
        memset(&fb_shared_heap, 0, sizeof fb_shared_heap);
    }
    fb_array_close(&fb_thread_records, sizeof(fb_record));
    fb_array_close(&fb_mapped_nodes, sizeof(fb_node));
    fb_direct_close_records();
    fb_map_close();
}
