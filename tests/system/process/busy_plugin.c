/* What reload.c loads, on Windows too. It holds the static library. */
#include "support/check.h"

#include <fbmt/fbmt.h>
#include <string.h>

/* Takes blocks of one size up to that total, and frees them. */
void plugin_churn(size_t size, size_t total) {
    void **last = NULL;
    for (size_t taken = 0; taken < total; taken += size) {
        void **block = size % 256 == 0 ? fb_aligned_alloc(256, size) : fb_malloc(size);
        CHECK(block != NULL);
        memset(block, 1, size < 4096 ? size : 4096);
        *block = last;
        last = block;
    }
    for (void **next; last != NULL; last = next) {
        next = *last;
        fb_free(last);
    }
}

/* The other things that take memory from the OS. */
void plugin_reserve(void) {
    fb_pool *pool;
    fb_xalloc *xalloc;
    CHECK(fb_pool_create(&(fb_pool_config){.block_size = 64}, &pool) == FB_OK);
    CHECK(fb_xalloc_create(&(fb_xalloc_config){0}, &xalloc) == FB_OK);
    fb_pool_free(pool, fb_pool_alloc(pool));
    fb_free(fb_xalloc_malloc(xalloc, 100));
    CHECK(fb_pool_destroy(pool) == 0 && fb_xalloc_destroy(xalloc) == 0);
    CHECK(fb_reserve(200, 1000) == FB_OK && fb_thread_init() == FB_OK);
}

void *plugin_take(size_t size) {
    return fb_malloc(size);
}
