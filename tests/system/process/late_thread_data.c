/* Usage: late_thread_data PLUGIN. Loads it late, and uses it from several threads. */
#include "support/check.h"
#include "support/threads.h"

#include <dlfcn.h>
#include <stdio.h>

static void (*work)(size_t first);
static size_t (*cached)(void);

static void work_and_park(size_t index, void *context) {
    (void)context;
    work(index);
    crew_park();
}

int main(int count, char **arguments) {
    CHECK(count == 2);
    void *plugin = dlopen(arguments[1], RTLD_NOW);
    if (plugin == NULL) {
        fprintf(stderr, "%s\n", dlerror());
        return 1;
    }
    work = (void (*)(size_t))dlsym(plugin, "plugin_work");
    cached = (size_t(*)(void))dlsym(plugin, "plugin_cached");
    for (size_t round = 0; round < 10; round++) {
        crew *threads = crew_start_and_park(4, work_and_park, NULL);
        CHECK(cached() >= 4);
        crew_join(threads);
        CHECK(cached() == 0);
    }
    work(0);
    return 0;
}
