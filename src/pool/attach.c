/* A thread's caches in the pools: how it finds and takes them, and gives them up. */
#include "depot/hint.h"
#include "pool/pool.h"
#include "port/os.h"

#include <fbmt/malloc.h>

_Atomic bool fb_has_real_time_threads;

void fb_pool_leave(fb_pool *pool, fb_cache *cache, bool keeps_size) {
    if (fb_depot_grows(&pool->depot)) {
        fb_cache_close_growing(cache, &pool->depot);
        cache->size = keeps_size ? cache->size : 0;
        /* So statistics need not read the caches of threads that have gone. */
        fb_rmw(add, &pool->allocations, fb_get(cache->taken), relaxed);
        fb_rmw(add, &pool->frees, fb_cache_frees(cache, true), relaxed);
        fb_set(cache->taken, 0);
        fb_set(cache->imported, 0);
    } else {
        fb_cache_close_bounded(cache, &pool->depot);
    }
    if (fb_get(pool->built_in) == 0) {
        fb_caches_leave(fb_caches_next(&pool->tables), cache);
    }
}

static void leave_group(fb_group *group, void *unused) {
    (void)unused;
    for (size_t i = 0; i < fb_get(group->count); i++) {
        fb_cache *cache = fb_group_own_cache(group, i);
        if (cache != NULL) {
            fb_pool_leave(fb_get(group->pools) + i, cache, true);
        }
    }
}

static void make_modest(fb_group *group, void *unused) {
    (void)unused;
    for (size_t i = 0; i < fb_get(group->count); i++) {
        fb_cache *cache = fb_group_own_cache(group, i);
        if (cache != NULL && fb_depot_grows(&fb_get(group->pools)[i].depot)) {
            fb_cache_make_modest(cache, &fb_get(group->pools)[i].depot);
        }
    }
}

/* Visits the groups in which an attached thread may have caches, and `keeps` their marks or not. */
FB_INLINE void visit_marked(fb_reach reach, fb_group_visitor *visit, bool keeps) {
    bool *marks = fb_thread_record()->marks;
    size_t slots = fb_registry_size();
    size_t end = fb_min(slots + 1, FB_RECORD_MARKS);
    for (size_t mark = 0; mark < end; mark++) {
        if (marks[mark]) {
            marks[mark] = keeps;
            for (size_t slot = mark != 0 ? mark : FB_RECORD_MARKS; slot <= slots;
                 slot += FB_RECORD_MARKS) {
                fb_registry_visit_slot(reach, slot, visit, NULL);
            }
        }
    }
}

FB_NOINLINE void fb_thread_flush_in(fb_reach reach) {
    if (fb_thread_is_attached()) {
        visit_marked(reach, leave_group, reach < FB_REACH_CACHED); /* some may be left */
        fb_thread_record()->tally = (fb_tally){0};
    }
}

FB_NOINLINE void fb_thread_flush(void) {
    fb_thread_flush_in(FB_REACH_CACHED);
}

static void exit_thread(void) {
    fb_thread_flush();
    fb_thread_detach();
}

FB_NOINLINE fb_status fb_thread_init(void) {
    FB_SET_UP_CALL;
    if (!fb_thread_is_attached() && !fb_thread_attach(exit_thread, FB_ON_REQUEST)) {
        return FB_NO_MEMORY;
    }
    fb_this_thread.real_time = true;
    fb_set(fb_heap_shuns_huge_pages, true); /* the fault of one clears 2 MiB */
    visit_marked(FB_REACH_MAPPED, make_modest, true);
    fb_os_prefault_self();
    /* fb_free reads a hint and a built-in cache, whoever owns the block. */
    bool resident = fb_os_prefault((void *)fb_hints, sizeof fb_hints) &&
                    fb_os_prefault(fb_thread_record(), sizeof(fb_record));
    return resident ? FB_OK : FB_NO_MEMORY;
}

/* The rest of a slab that this thread has begun would be of no use to it otherwise. */
static void warm_slabs(fb_group *group, void *unused) {
    (void)unused;
    for (size_t i = 0; i < fb_get(group->count); i++) {
        fb_depot *depot = &fb_get(group->pools)[i].depot;
        if (fb_group_own_cache(group, i) != NULL && fb_depot_grows(depot)) {
            fb_slab_warm(depot, fb_this_thread.serial);
        }
    }
}

fb_realtime fb_thread_realtime(fb_realtime mode) {
    if ((unsigned)mode > FB_REALTIME_REPORT) {
        return fb_this_caller.mode;
    }
    if (mode != FB_REALTIME_OFF && !fb_this_caller.prepared) {
        fb_set(fb_has_real_time_threads, true);
        fb_os_processors(); /* or the first use of a class would ask */
        fb_this_caller.prepared = fb_thread_init() == FB_OK;
        if (fb_thread_is_attached()) {
            visit_marked(FB_REACH_MAPPED, warm_slabs, true);
        }
    }
    return fb_swap_mode(mode);
}

uint64_t fb_thread_slow_calls(void) {
    return fb_this_caller.slow_calls;
}

fb_cache *fb_pool_own_cache(fb_pool *pool) {
    if (!fb_pool_has_caches(pool) || !fb_thread_is_attached()) {
        return NULL;
    }
    size_t built_in = fb_get(pool->built_in);
    if (built_in == 0) {
        return fb_caches_find(fb_caches_next(&pool->tables), fb_this_thread.serial);
    }
    fb_cache *cache = &fb_this_thread.caches[built_in - 1];
    return fb_cache_is_open(cache) ? cache : NULL;
}

FB_NOINLINE fb_cache *fb_pool_find_cache(fb_pool *pool, fb_reason why) {
    if (!fb_thread_is_attached() && !fb_thread_attach(exit_thread, why)) {
        return NULL;
    }
    fb_pool_mark(pool);
    size_t built_in = fb_get(pool->built_in);
    if (built_in != 0) {
        fb_cache *cache = &fb_this_thread.caches[built_in - 1];
        if (!fb_cache_is_open(cache)) {
            fb_cache_open_growing(cache, &pool->depot);
        }
        return cache;
    }
    uint32_t serial = fb_this_thread.serial;
    if (!fb_depot_grows(&pool->depot)) {
        return fb_caches_join_bounded(fb_caches_next(&pool->tables), serial, &pool->depot);
    }
    fb_cache *cache = fb_caches_join_growing(&pool->tables, serial, &pool->depot);
    /* A late store may make it too short, which is safe, and which the next call here mends. */
    size_t mask = fb_get(fb_caches_next(&pool->tables)->mask);
    if (fb_get(pool->mask) != mask) {
        fb_store(&pool->mask, mask, release);
    }
    return cache;
}
