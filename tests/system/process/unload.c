/* Usage: unload PLUGIN. Loads it late, and unloads it while threads that used it live on. */
#include "support/check.h"
#include "support/threads.h"

#include <dlfcn.h>
#include <link.h>
#include <stdio.h>
#include <string.h>

static void (*work)(void);

static void work_and_park(size_t index, void *context) {
    (void)index;
    (void)context;
    work();
    crew_park();
}

/* A library that is loaded late shares a small surplus of static thread-local space with all. */
static int add_thread_data(struct dl_phdr_info *object, size_t size, void *found) {
    (void)size;
    const char *file = strrchr(object->dlpi_name, '/');
    if (file != NULL && (strstr(file, "libfbmt") != NULL || strstr(file, "libplugin") != NULL)) {
        for (size_t i = 0; i < object->dlpi_phnum; i++) {
            if (object->dlpi_phdr[i].p_type == PT_TLS) {
                *(size_t *)found += object->dlpi_phdr[i].p_memsz;
            }
        }
    }
    return 0;
}

int main(int count, char **arguments) {
    CHECK(count == 2);
    for (size_t round = 0; round < 20; round++) {
        void *plugin = dlopen(arguments[1], RTLD_NOW);
        if (plugin == NULL) {
            fprintf(stderr, "%s\n", dlerror());
            return 1;
        }
        size_t thread_data = 0;
        dl_iterate_phdr(add_thread_data, &thread_data);
        CHECK(thread_data > 0 && thread_data <= 64);

        work = (void (*)(void))dlsym(plugin, "plugin_work");
        work();
        crew *threads = crew_start_and_park(2, work_and_park, NULL);
        CHECK(dlclose(plugin) == 0);
        crew_join(threads);
    }
    return 0;
}
