/* A group: pools that are made and destroyed together, in one piece of storage. It is either one
 * public pool, or the classes of an xalloc. */
#ifndef FB_POOL_GROUP_H
#define FB_POOL_GROUP_H

#include "config/config.h"
#include "depot/node.h"
#include "port/fault.h"
#include "region/region.h"

#include <fbmt/stats.h>

typedef enum fb_source {
    FB_FROM_CALLER,
    FB_FROM_STATIC, /* `handle` is a descriptor, and the metadata must be left zeroed */
    FB_FROM_OS, /* the metadata begins a mapping, which holds the blocks unless they are apart */
    FB_FROM_HEAP,
    FB_FROM_TOOL,
    FB_FROM_OUTSIDE /* it has no pools, and `handle` is an fb_outsider */
} fb_source;

/* Something of a higher layer's that has a row in the statistics. */
typedef struct fb_outsider {
    void (*measure)(const struct fb_outsider *self, fb_stats *stats);
} fb_outsider;

typedef struct fb_storage {
    fb_source source;
    char *metadata, *blocks; /* `blocks` is NULL if they lie among the metadata */
    size_t metadata_size, blocks_size;
} fb_storage;

typedef struct fb_group {
    _Atomic(fb_pool *) pools;
    _Atomic size_t count;
    /* Where it grows, if at all. With both, its classes start in the region. */
    _Atomic(fb_heap *) heap;
    _Atomic(fb_region *) region;
    _Atomic(const char *) name;
    _Atomic(void *) handle; /* what the user holds */
    _Atomic size_t slot;    /* in the registry, or 0 */
    _Atomic unsigned char source;
    _Atomic bool is_xalloc;
    _Atomic bool serves_malloc; /* it is the built-in one, or has stood for that under a plan */
    _Atomic(char *) metadata, blocks;
    _Atomic size_t metadata_size, blocks_size;
    union {
        _Atomic size_t tool_gate;   /* a static one's: see fb_tool_hide_once */
        _Atomic(fb_pool **) holder; /* see fb_pool_tie_ */
    };
    fb_account account; /* an xalloc's. It is often written, so it lies far from `pools`. */
} fb_group;

/* What follows an xalloc's group: the counts of its large blocks. */
typedef struct fb_large_counts {
    _Atomic size_t out, peak;
    _Atomic fb_count allocations, failures;
    fb_account bytes; /* their share of the group's, with no limit */
} fb_large_counts;

FB_INLINE fb_large_counts *fb_group_large(const fb_group *group) {
    return (fb_large_counts *)(group + 1);
}

FB_INLINE bool fb_group_is_xalloc(const fb_group *group) {
    return fb_get(group->is_xalloc);
}

/* Whether a plan is being recorded that will size it under its own name. */
FB_INLINE bool fb_group_is_planned(const fb_group *group) {
    return fb_surveys(FB_SURVEY_NAMED) && !fb_get(group->serves_malloc) &&
           *fb_get(group->name) != '\0';
}

/* Finds `needed` bytes in the caller's memory or, if there is none, from the OS. The first
 * `zeroed` of them are cleared. */
fb_status fb_storage_get(void *memory, size_t memory_size, size_t needed, size_t zeroed,
                         fb_storage *storage);

/* Several threads may make the same call. */
void fb_group_open(fb_group *group, const fb_storage *storage, void *handle, const char *name,
                   fb_heap *heap);

/* Applies the page flags to a group made at run time, and registers it; or else destroys it. */
fb_status fb_group_start(fb_group *group, unsigned flags);

/*
 * A handle's first word points to the state behind it: itself, unless it is a static descriptor,
 * where it is NULL until the first use. Acquire pairs with the CAS in fb_group_publish.
 */
FB_INLINE void *fb_handle_state(const void *handle) {
    return fb_load((_Atomic(void *) *)handle, acquire);
}

/*
 * fb_handle_state for a fast path, which gives false if there is none. Where the handle is its own
 * state it goes on with the handle, and not with what it loaded, so that no later load waits for
 * this one. The compiler must not see that the two are the same.
 */
FB_INLINE bool fb_handle_ready(void *handle, void **state) {
    uintptr_t loaded = (uintptr_t)fb_handle_state(handle);
    if (FB_LIKELY(fb_opaque(loaded) == (uintptr_t)handle)) {
        *state = handle;
        return true;
    }
    *state = (void *)fb_opaque(loaded);
    return FB_LIKELY(loaded != 0);
}

/* Ends a static group's set-up, and applies the page flags. The misuse handler hears of a lock that
 * is refused. Several threads may make the same call, and it gives true to one. */
bool fb_group_publish(fb_group *group, void *state, unsigned flags);

/* False, and a status, if those page flags would take a real-time thread into the kernel. */
FB_INLINE bool fb_group_may_publish(unsigned flags, const char *name, size_t size,
                                    fb_status *status) {
    name = name != NULL ? name : "";
    while ((flags & FB_PAGE_FLAGS) != 0 && fb_is_real_time()) {
        fb_fault_not_real_time(name, size);
        if ((flags & FB_NO_OOM_HANDLER) != 0 || !fb_fault_exhausted(name, size)) {
            *status = FB_NOT_REAL_TIME;
            return false;
        }
    }
    return true;
}

fb_status fb_group_prefault(fb_group *group, unsigned flags);

/* Returns the blocks of its pools that are still out. */
size_t fb_group_destroy(fb_group *group);

#endif
