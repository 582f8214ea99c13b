/* Usage: unloading PLUGIN. Its pools leave with it, and the host's own stay to the very end. */
#include "support/check.h"
#include "support/subject.h"
#include "support/threads.h"

#include <dlfcn.h>

FB_POOL_DEFINE(hosts_own, 64, 1);

static void (*work)(void);

static void work_and_park(size_t index, void *context) {
    (void)index, (void)context;
    work();
    crew_park();
}

__attribute__((destructor(101))) static void after_the_macros_destructors(void) {
    CHECK(stats_named("hosts_own").in_use == 1);
}

int main(int count, char **arguments) {
    CHECK(count == 2 && fb_pool_alloc(hosts_own) != NULL);
    for (size_t round = 0; round < 9; round++) {
        void *plugin = dlopen(arguments[1], RTLD_NOW);
        CHECK(plugin != NULL);
        work = (void (*)(void))dlsym(plugin, "plugin_work");
        work();
        crew *threads = crew_start_and_park(2, work_and_park, NULL);
        CHECK(stats_named(NULL).in_use == 1 + 3 * 3);
        ((void (*)(size_t))dlsym(plugin, "plugin_sets_the_default"))(round % 3);

        CHECK(dlclose(plugin) == 0 && dlopen(arguments[1], RTLD_NOW | RTLD_NOLOAD) == NULL);
        CHECK(fb_set_default(NULL) == NULL);
        fb_trim();
        fb_decay();
        CHECK(!fb_owns(&round) && stats_named(NULL).in_use == 1);
        crew_join(threads);
    }
    return 0;
}
