/* What unloading.c loads. It uses pools and xallocs in its own memory, and destroys none. */
#include "support/check.h"

#include <fbmt/fbmt.h>

#define CLASSES(X) X(32, 10) X(100, 0)
FB_POOL_DEFINE(plain, 64, 10);
FB_POOL_DEFINE_CACHED(cached, 64, 100, 4);
FB_XALLOC_DEFINE_FULL(FB_STATIC, classes, CLASSES, 2, 0, 0, 1 << 20, FB_IN_BSS);
FB_XALLOC_DEFINE_FULL(FB_STATIC, never_used, CLASSES, 0, 0, 0, 4096, FB_IN_BSS);
FB_POOL_DEFINE(first_used_at_the_end, 64, 1);

/* It leaves three blocks out. */
void plugin_work(void) {
    CHECK(fb_pool_alloc(plain) != NULL && fb_pool_alloc(cached) != NULL);
    CHECK(fb_xalloc_malloc(classes, 100) != NULL);
}

void plugin_sets_the_default(size_t way) {
    static char memory[1 << 20];
    fb_xalloc *chosen = way == 0 ? classes : never_used;
    if (way == 2) {
        fb_xalloc_config config = {.memory = memory, .memory_size = sizeof memory};
        CHECK(fb_xalloc_create(&config, &chosen) == FB_OK);
    }
    fb_set_default(chosen);
}

__attribute__((destructor)) static void plugin_end(void) {
    CHECK(fb_pool_alloc(first_used_at_the_end) != NULL);
}
