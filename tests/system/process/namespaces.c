/* Usage: namespaces PLUGIN. Under the drop-in, dlmopen brings a second libc, whose pthread keys
 * share each thread's values with those of the first. */
#include "support/check.h"
#include "support/threads.h"

#include <dlfcn.h>
#include <fbmt/fbmt.h>

enum { APART = 31, WITH_OURS = 32 };

static bool (*keys_are_unset)(int count);
static bool (*set_keys)(int count);
static fb_pool *pool;

static void use_both(size_t index, void *count) {
    (void)index;
    fb_pool_free(pool, fb_pool_alloc(pool));
    CHECK(keys_are_unset(APART));
    CHECK(set_keys(*(int *)count));
}

static void only_set_keys(size_t index, void *count) {
    (void)index;
    CHECK(set_keys(*(int *)count));
}

int main(int count, char **arguments) {
    CHECK(count == 2);
    void *plugin = dlmopen(LM_ID_NEWLM, arguments[1], RTLD_NOW);
    CHECK(plugin != NULL);
    keys_are_unset = (bool (*)(int))dlsym(plugin, "keys_are_unset");
    set_keys = (bool (*)(int))dlsym(plugin, "set_keys");
    CHECK(fb_pool_create(&(fb_pool_config){.block_size = 64}, &pool) == FB_OK);

    for (int keys = 1; keys <= WITH_OURS; keys++) {
        crew_run(2, only_set_keys, &keys);
        crew_run(2, use_both, &keys);
        fb_stats stats;
        fb_pool_stats(pool, &stats);
        CHECK(stats.allocations == 2 * (size_t)keys && stats.cached == 0);
    }
    return 0;
}
