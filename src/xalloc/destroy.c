/* The end of an xalloc; and of a plugin, for its pools and for its own copy of the library. */
#include "depot/growing.h"
#include "heap/direct.h"
#include "pool/stats.h"
#include "xalloc/default.h"
#include "xalloc/large.h"

#include <fbmt/malloc.h>
#include <string.h>

/* If this is the default xalloc, the built-in one takes over. */
static void forget_default(const void *handle) {
    if (fb_get(fb_default_handle) == handle) {
        fb_set_default(NULL);
    }
}

/* Its header would pass for one of the next xalloc that is made in this buffer. */
static bool wipe_large(void *run, size_t size, void *xalloc) {
    char *block = fb_large_in_region(xalloc, run, size);
    if (block != NULL) {
        fb_header_write(block, xalloc, FB_FREED);
    }
    return true;
}

size_t fb_xalloc_destroy(fb_xalloc *xalloc) {
    if (xalloc == NULL) {
        return 0;
    }
    forget_default(xalloc);
    xalloc = fb_handle_state(xalloc);
    if (xalloc == NULL) {
        return 0;
    }
    size_t out = fb_get(xalloc->large.out);
    if (out != 0 && fb_get(xalloc->group.heap) == NULL) {
        fb_region_walk(fb_get(xalloc->group.region), false, wipe_large, xalloc);
    }
    out += fb_group_destroy(&xalloc->group);
    if (out != 0 && FB_HAS_TOOL(FB_VALGRIND)) { /* it reports a lost byte for each, at this call */
        (void)fb_tool_malloc(out, 0, false, false);
    }
    return out;
}

typedef struct sighting {
    fb_group *group;
    fb_pool **holder;
} sighting;

static void note_group(fb_group *group, void *found) {
    bool is_static = fb_get(group->source) == FB_FROM_STATIC;
    *(sighting *)found = (sighting){group, is_static ? NULL : fb_get(group->holder)};
}

/* The holder goes with its plugin in any case. */
static void destroy_if_idle(sighting tied) {
    fb_stats stats;
    fb_set(tied.group->holder, NULL);
    fb_pool_measure(fb_get(tied.group->pools), &stats);
    if (stats.in_use == 0) {
        *tied.holder = NULL;
        fb_group_destroy(tied.group);
    }
}

/* Static groups need not leave a registry that goes with them. They are not destroyed, and go on
 * working: if this cannot be told from an exit, other threads may still be using them. */
void fb_unload_(const void *inside) {
    const void *library = fb_os_library_of(inside);
    fb_ending ending = library != NULL ? fb_os_ending() : FB_AT_EXIT;
    if (ending == FB_AT_EXIT) {
        return;
    }
    bool is_ours = library == fb_os_library_of(&fb_shared_heap);
    if (!is_ours) {
        forget_default(inside);
    }
    for (size_t number = 1; number <= fb_registry_size(); number++) {
        sighting it = {NULL, NULL};
        fb_registry_visit_slot(FB_REACH_ALL, number, note_group, &it);
        if (it.holder != NULL && ending == FB_AT_UNLOAD && fb_os_library_of(it.holder) == library) {
            destroy_if_idle(it);
        } else if (it.group != NULL && fb_os_library_of(it.group) == library) {
            /* For the next mapping. */
            fb_tool_show(fb_get(it.group->blocks), fb_get(it.group->blocks_size));
            fb_tool_show(fb_get(it.group->metadata), fb_get(it.group->metadata_size));
            if (!is_ours) {
                forget_default(fb_get(it.group->handle));
                fb_registry_remove(it.group);
            }
        }
    }
}

/* A trim leaves a class what was reserved. One that is zeroed opens at its next use. */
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
    /* The plugin's calls, and ours below, may lead to another copy of the library. */
    if (fb_registry_size() == 0) {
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
    fb_array_close(&fb_nodes, sizeof(fb_node));
    fb_direct_close_records();
    fb_map_close();
}
