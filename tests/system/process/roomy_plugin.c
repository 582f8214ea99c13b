/* What late_thread_data.c loads: the static library, beside much thread-local data. */
#include "support/check.h"

#include <fbmt/fbmt.h>

static _Thread_local volatile char own[64 * 1024];

FB_POOL_DEFINE_CACHED(pool, 64, 100, 8);

/* Whichever call comes first has libc allocate the thread's data, from within a fast path. */
void plugin_work(size_t first) {
    void *general = first % 2 == 0 ? fb_malloc(100) : NULL;
    void *pooled = fb_pool_alloc(pool);
    general = general != NULL ? general : fb_malloc(100);
    CHECK(fb_pool_is_allocated(pool, pooled) && fb_usable_size(general) >= 100);
    CHECK(own[0]++ == 0 && own[sizeof own - 1]++ == 0);
    fb_pool_free(pool, pooled);
    fb_free(general);
}

size_t plugin_cached(void) {
    fb_stats stats;
    fb_pool_stats(pool, &stats);
    return stats.cached;
}
