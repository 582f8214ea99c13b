/*
 * Ways to break the release's programs, chosen by the MUTANT variable. They stand between the
 * program and the library through the linker's --wrap, so they apply however the library is
 * written.
 */
#include <fbmt/fbmt.h>
#include <stdlib.h>
#include <string.h>

static bool is_on(const char *mutant) {
    const char *chosen = getenv("MUTANT");
    return chosen != NULL && strcmp(chosen, mutant) == 0;
}

/* NOLINTBEGIN(bugprone-reserved-identifier): the linker chooses these names. */
size_t __real_fb_pool_memory_size(const fb_pool_config *config);
fb_status __real_fb_pool_create(const fb_pool_config *config, fb_pool **pool);
fb_status __real_fb_xalloc_create(const fb_xalloc_config *config, fb_xalloc **xalloc);
fb_status __real_fb_region_create(void *memory, size_t size, fb_region **region);
bool __real_fb_pool_attach(fb_pool *pool);

size_t __wrap_fb_pool_memory_size(const fb_pool_config *config) {
    return __real_fb_pool_memory_size(config) * (is_on("asks_for_more") ? 2 : 1);
}

fb_status __wrap_fb_pool_create(const fb_pool_config *config, fb_pool **pool) {
    fb_pool_config changed = *config;
    if (is_on("writes_past_the_buffer")) {
        ((char *)config->memory)[config->memory_size] = 0;
    }
    if (is_on("one_block_short") && config->capacity > 1 && config->threads == 0) {
        changed.capacity--;
    }
    return __real_fb_pool_create(&changed, pool);
}

fb_status __wrap_fb_xalloc_create(const fb_xalloc_config *config, fb_xalloc **xalloc) {
    fb_xalloc_config changed = *config;
    if (is_on("spends_spare_bytes")) {
        changed.memory_size -= (config->memory_size - fb_xalloc_memory_size(config)) / 8;
    }
    return __real_fb_xalloc_create(&changed, xalloc);
}

fb_status __wrap_fb_region_create(void *memory, size_t size, fb_region **region) {
    return __real_fb_region_create(memory, size - (is_on("region_holds_less") ? size / 500 : 0),
                                   region);
}

bool __wrap_fb_pool_attach(fb_pool *pool) {
    return !is_on("no_magazines") && __real_fb_pool_attach(pool);
}
/* NOLINTEND(bugprone-reserved-identifier) */
