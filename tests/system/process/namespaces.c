/* Usage: namespaces PLUGIN. Under the drop-in, dlmopen brings a second libc, whose pthread keys
 * share each thread's values with those of the first. */
#include "support/check.h"
#include "support/threads.h"

#include <dlfcn.h>
#include <fbmt/fbmt.h>

enum { APART = 31, WITH_OURS = 32 };

static bool (*keys_hold)(int count, const void *value);
static bool (*set_keys)(int count, const void *value);
static fb_pool *pool;

static void ours_first(size_t index, void *count) {
    (void)index;
    fb_pool_free(pool, fb_pool_alloc(pool));
    CHECK(keys_hold(*(int *)count, NULL) && set_keys(*(int *)count, count));
    CHECK(keys_hold(*(int *)count, count));
}

static void theirs_first(size_t index, void *count) {
    (void)index;
    CHECK(set_keys(*(int *)count, count));
    fb_pool_free(pool, fb_pool_alloc(pool));
    CHECK(keys_hold(*(int *)count, count));
}

static size_t cached_after(void (*work)(size_t, void *), int keys) {
    fb_stats stats;
    crew_run(2, work, &keys);
    fb_pool_stats(pool, &stats);
    return stats.cached;
}

int main(int count, char **arguments) {
    CHECK(count == 2);
    void *plugin = dlmopen(LM_ID_NEWLM, arguments[1], RTLD_NOW);
    CHECK(plugin != NULL);
    keys_hold = (bool (*)(int, const void *))dlsym(plugin, "keys_hold");
    set_keys = (bool (*)(int, const void *))dlsym(plugin, "set_keys");
    fb_pool_config config = {.block_size = 64, .capacity = 100, .threads = 2};
    CHECK(fb_pool_create(&config, &pool) == FB_OK);

    for (int keys = 1; keys <= APART; keys++) {
        CHECK(cached_after(ours_first, keys) == 0 && cached_after(theirs_first, keys) == 0);
    }
    /* With the 32nd, a thread's caches wait for the next one that gets its stack. */
    for (int round = 0; round < 20; round++) {
        CHECK(cached_after(round % 2 != 0 ? ours_first : theirs_first, WITH_OURS) != 0);
    }
    CHECK(cached_after(ours_first, 1) == 0);
    return 0;
}
