// Usage: reload PLUGIN. Its classes' pools go with it, but for one whose object lives on.
#include "interface/cxx/probes.hpp"

#include <dlfcn.h>

static size_t rows() {
    size_t count = 0;
    fb_stats_visit([](const fb_stats *, void *sum) { ++*static_cast<size_t *>(sum); }, &count);
    return count;
}

static void *load_work_and_unload(const char *path, bool keeps_one) {
    void *plugin = dlopen(path, RTLD_NOW);
    CHECK(plugin != nullptr);
    void *kept = reinterpret_cast<void *(*)(bool)>(dlsym(plugin, "plugin_work"))(keeps_one);
    CHECK(rows() >= 3 && dlclose(plugin) == 0);
    return kept;
}

int main(int count, char **arguments) {
    CHECK(count == 2);
    for (int round = 0; round < 20; round++) {
        load_work_and_unload(arguments[1], false);
        CHECK(rows() == 0);
    }
    void *kept = load_work_and_unload(arguments[1], true);
    CHECK(rows() == 1 && fb_pool_is_allocated(fb_pool_find_(kept), kept));

    // It has no more to do with whatever is loaded in that plugin's place.
    fb_pool_free(fb_pool_find_(kept), kept);
    load_work_and_unload(arguments[1], false);
    CHECK(rows() == 1);
}
