#include "pool/group.h"
#include "depot/growing.h"
#include "pool/borrow.h"
#include "pool/stats.h"
#include "pool/trim.h"
#include "pool/validate.h"
#include "port/os.h"

#include <string.h>

fb_status fb_storage_get(void *memory, size_t memory_size, size_t needed, size_t zeroed,
                         fb_storage *storage) {
    if (memory != NULL) {
        fb_status status = fb_buffer_check(memory, memory_size, needed);
        if (status != FB_OK) {
            return status;
        }
        *storage = (fb_storage){FB_FROM_CALLER, memory, NULL, memory_size, 0};
        fb_tool_show(memory, memory_size);
        memset(memory, 0, zeroed);
        return FB_OK;
    }
    if (FB_BORROWS &&
        FB_HAS_TOOL(FB_LSAN)) { /* which searches its own heap, but no other mapping */
        *storage =
            (fb_storage){FB_FROM_TOOL, fb_tool_malloc(needed, 0, true, true), NULL, needed, 0};
        return storage->metadata != NULL ? FB_OK : FB_NO_MEMORY;
    }
    needed = fb_round(needed, fb_os_page_size());
    for (unsigned round = 0;
         (memory = fb_os_map(needed, 0)) == NULL && fb_trim_for(NULL, &round);) {
    }
    *storage = (fb_storage){FB_FROM_OS, memory, NULL, needed, 0};
    return storage->metadata != NULL ? FB_OK : FB_NO_MEMORY;
}

void fb_group_open(fb_group *group, const fb_storage *storage, void *handle, const char *name,
                   fb_heap *heap) {
    fb_set(group->heap, heap);
    fb_set(group->name, name != NULL ? name : "");
    fb_set(group->handle, handle);
    fb_set(group->source, (unsigned char)storage->source);
    fb_set(group->metadata, storage->metadata);
    fb_set(group->metadata_size, storage->metadata_size);
    fb_set(group->blocks, storage->blocks);
    fb_set(group->blocks_size, storage->blocks_size);
}

fb_status fb_group_prefault(fb_group *group, unsigned flags) {
    char *parts[] = {fb_get(group->metadata), fb_get(group->blocks), fb_get(group->handle)};
    size_t sizes[] = {fb_get(group->metadata_size), fb_get(group->blocks_size), sizeof(fb_front_)};
    for (size_t i = 0; i < 3; i++) {
        /* Locking comes first: it is refused at once, where prefaulting would take its time. */
        if ((flags & FB_LOCK_PAGES) != 0 && !fb_os_lock(parts[i], sizes[i])) {
            return FB_CANNOT_LOCK;
        }
        /* fb_free and its kin may ask the address map whether a block has a header. */
        if (!fb_os_prefault(parts[i], sizes[i]) ||
            (i < 2 && fb_group_is_xalloc(group) && !fb_map_prefault(parts[i], sizes[i]))) {
            return FB_NO_MEMORY;
        }
    }
    return FB_OK;
}

fb_status fb_group_start(fb_group *group, unsigned flags) {
    fb_status status = (flags & FB_PAGE_FLAGS) != 0 ? fb_group_prefault(group, flags) : FB_OK;
    for (unsigned round = 0; status == FB_OK && !fb_registry_add(group);) {
        status = fb_trim_for(NULL, &round) ? FB_OK : FB_NO_MEMORY;
    }
    if (status != FB_OK) {
        fb_group_destroy(group);
    }
    return status;
}

bool fb_group_publish(fb_group *group, void *state, unsigned flags) {
    /* Before anyone can use it. If there is no slot to be had it still works: its caches are not
     * given up at thread exit, but go, blocks and all, to the next threads with those serials. */
    fb_registry_add(group);
    void *none = NULL;
    bool first = fb_cas((_Atomic(void *) *)fb_get(group->handle), &none, state, acq_rel);
    if (first && (flags & FB_PAGE_FLAGS) != 0 &&
        fb_group_prefault(group, flags) == FB_CANNOT_LOCK) {
        fb_group_prefault(group, FB_PREFAULT);
        fb_report_misuse(FB_CANNOT_LOCK, fb_get(group->blocks), fb_get(group->name));
    }
    return first;
}

static size_t close_pools(fb_group *group) {
    fb_heap *heap = fb_get(group->heap);
    size_t out = 0;
    for (size_t i = 0; i < fb_get(group->count); i++) {
        fb_pool *pool = fb_get(group->pools) + i;
        fb_stats stats;
        fb_pool_measure(pool, &stats);
        out += stats.in_use;
        if (stats.in_use != 0 && stats.capacity != 0 && fb_uses_headers(&pool->depot.layout)) {
            fb_bounded_wipe(&pool->depot);
        }
        if (fb_depot_grows(&pool->depot)) {
            fb_growing_close(&pool->depot, heap == &fb_shared_heap);
        }
        if (heap == &fb_shared_heap) {
            fb_caches_close(fb_get(pool->tables), heap);
        }
    }
    if (heap != NULL && heap != &fb_shared_heap) {
        fb_heap_close(heap);
    }
    if (out != 0 && fb_get(group->region) != NULL) {
        fb_cut_wipe(fb_get(group->region));
    }
    return out;
}

/* It spares each of many pools a walk over all loans. */
static bool may_have_loans(const fb_group *group) {
    const fb_pool *pool = fb_get(group->pools);
    return fb_get(group->heap) != NULL &&
           (fb_group_is_xalloc(group) || fb_get(pool->allocations) != fb_get(pool->frees));
}

size_t fb_group_destroy(fb_group *group) {
    fb_registry_remove(group);
    bool lost = FB_HAS_TOOL(FB_VALGRIND) && fb_group_is_xalloc(group); /* see fb_xalloc_destroy */
    size_t out = FB_BORROWS && may_have_loans(group) ? fb_loans_end(group, lost) : 0;
    fb_group_validate_at_end(group);
    out += close_pools(group);
    char *metadata = fb_get(group->metadata);
    size_t size = fb_get(group->metadata_size);
    size_t source = fb_get(group->source);
    fb_tool_show(fb_get(group->blocks), fb_get(group->blocks_size));
    fb_tool_show(metadata, size);
    if (source == FB_FROM_STATIC) {
        fb_store((_Atomic(void *) *)fb_get(group->handle), NULL, relaxed);
        memset(metadata, 0, size);
    } else if (source == FB_FROM_OS) {
        fb_os_unmap(metadata, size);
    } else if (source == FB_FROM_HEAP) {
        fb_tool_reclaim(metadata, size & -FB_HEADER);
        fb_heap_give(&fb_shared_heap, metadata, size);
    } else if (source == FB_FROM_TOOL) {
        fb_tool_free(metadata);
    }
    return out;
}
