/* What unload.c loads. It brings the library with it. */
#include "support/check.h"

#include <fbmt/fbmt.h>

FB_POOL_DEFINE_CACHED(pool, 64, 100, 4);

void plugin_work(void) {
    void *pooled = fb_pool_alloc(pool);
    void *general = fb_malloc(100);
    CHECK(pooled != NULL && general != NULL);
    fb_pool_free(pool, pooled);
    fb_free(general);
}

__attribute__((destructor)) static void plugin_end(void) {
    CHECK(fb_pool_destroy(pool) == 0);
}
