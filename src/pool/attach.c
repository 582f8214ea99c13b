/* A thread's caches in the pools: how it finds and takes them, and gives them up. */
#include "pool/allowance.h"
#include "pool/hint.h"
#include "pool/pool.h"
#include "pool/registry.h"
#include "port/os.h"

#include <fbmt/malloc.h>

static void leave_group(fb_group *group, void *unused) {
    (void)unused;
    for (size_t i = 0; i < fb_get(group->count); i++) {
        fb_pool *pool = fb_get(group->pools) + i;
        fb_cache *cache = fb_pool_is_open(pool) ? fb_pool_own_cache(pool) : NULL;
        if (cache != NULL && fb_get(pool->built_in) != 0) {
            fb_allowance_close(pool, cache);
        } else if (cache != NULL) {
            fb_cache_close(cache, &pool->depot);
            fb_caches_leave(fb_caches_next(&pool->tables), cache);
        }
    }
}

FB_NOINLINE void fb_thread_flush_in(fb_reach reach) {
    if (!FB_HOSTED || !fb_thread_is_attached()) {
        return;
    }
    bool *marks = fb_thread_record()->marks;
    size_t slots = fb_registry_size();
    for (size_t first = 1; first <= fb_min(slots, FB_RECORD_MARKS); first++) {
        if (marks[first % FB_RECORD_MARKS]) {
            marks[first % FB_RECORD_MARKS] = reach < FB_REACH_CACHED; /* some may be left */
            for (size_t slot = first; slot <= slots; slot += FB_RECORD_MARKS) {
                fb_registry_visit_slot_in(reach, slot, leave_group, NULL);
            }
        }
    }
}

FB_NOINLINE void fb_thread_flush(void) {
    if (FB_HOSTED) {
        fb_thread_flush_in(FB_REACH_CACHED);
    }
}

static void exit_thread(void) {
    fb_thread_flush();
    fb_thread_detach();
}

FB_NOINLINE fb_status fb_thread_init(void) {
    if (!FB_HOSTED) {
        return FB_OK;
    }
    if (!fb_thread_is_attached() && !fb_thread_attach(exit_thread, FB_ON_REQUEST)) {
        return FB_NO_MEMORY;
    }
    fb_os_prefault_self();
    /* fb_free reads a hint and a built-in cache, whoever owns the block. */
    bool resident = fb_os_prefault((void *)fb_hints, sizeof fb_hints) &&
                    fb_os_prefault(fb_thread_record(), sizeof(fb_record));
    return resident ? FB_OK : FB_NO_MEMORY;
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
    if (!FB_HOSTED || (!fb_thread_is_attached() && !fb_thread_attach(exit_thread, why))) {
        return NULL;
    }
    fb_pool_mark(pool);
    size_t built_in = fb_get(pool->built_in);
    if (built_in != 0) {
        fb_cache *cache = &fb_this_thread.caches[built_in - 1];
        return fb_cache_is_open(cache) || fb_allowance_open(pool, cache) ? cache : NULL;
    }
    uint32_t serial = fb_this_thread.serial;
    if (!fb_depot_grows(&pool->depot)) {
        return fb_caches_join_bounded(fb_caches_next(&pool->tables), serial, &pool->depot);
    }
    fb_cache *cache = fb_caches_join_growing(&pool->tables, serial, &pool->depot,
                                             fb_group_heap(fb_get(pool->group)));
    if (cache != NULL && fb_get(pool->mask) == 0) {
        fb_store(&pool->mask, fb_get(fb_caches_next(&pool->tables)->mask), release);
    }
    return cache;
}
