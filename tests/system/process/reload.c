/* Usage: reload PLUGIN CASE. A plugin that holds the static library gives its memory back as it is
 * unloaded, and only then. */
#include "support/check.h"
#include "support/stamp.h"
#include "support/threads.h"
#include "support/usage.h"

#include <dlfcn.h>
#include <malloc.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { THREADS = 20, LOADS = 40 };
static const size_t sizes[] = {24, 64, 256, 1000, 100000, 4 * MIB, 40 * MIB};
#define SIZES COUNT_OF(sizes)

static const char *path;
static void *plugin;
static void (*churn)(size_t size, size_t total);
static crew *threads;
static bool was_late;

static void *find(const char *name) {
    void *found = dlsym(plugin, name);
    CHECK(found != NULL);
    return found;
}

static void load(void) {
    plugin = dlopen(path, RTLD_NOW);
    CHECK(plugin != NULL);
    churn = (void (*)(size_t, size_t))find("plugin_churn");
}

static void unload(void) {
    CHECK(dlclose(plugin) == 0 && dlopen(path, RTLD_NOW | RTLD_NOLOAD) == NULL);
}

static void churn_all(void) {
    for (size_t i = 0; i < SIZES; i++) {
        churn(sizes[i], 4 * MIB);
    }
}

/* It parks with full magazines. */
static void worker(size_t index, void *goes_on) {
    churn(sizes[index % SIZES], 100 * KIB);
    crew_park();
    if (goes_on != NULL) {
        churn_all();
    }
}

/* Less than a page a load is left for libc's own heap. */
static void flat(void) {
    size_t settled = 0;
    mallopt(M_ARENA_MAX, 1);
    for (size_t round = 0; round < 2 + LOADS; round++) {
        load();
        churn_all();
        ((void (*)(void))find("plugin_reserve"))();
        threads = crew_start_and_park(THREADS, worker, NULL);
        unload();
        crew_join(threads);
        settled = round < 2 ? mapped_bytes() : settled;
    }
    CHECK(mapped_bytes() < settled + 4 * KIB * LOADS);
}

static void block_out(void) {
    void *blocks[SIZES];
    for (size_t i = 0; i < SIZES; i++) {
        load();
        blocks[i] = ((void *(*)(size_t))find("plugin_take"))(sizes[i]);
        stamp(blocks[i], sizes[i], i);
        churn_all();
        unload();
    }
    for (size_t i = 0; i < SIZES; i++) {
        CHECK(stamp_holds(blocks[i], sizes[i], i));
    }
}

static void churn_late(void) {
    churn_all();
    was_late = true;
}

static void late_use(void) {
    load();
    churn_all();
    *(void (**)(void))find("late_call") = churn_late;
    unload();
    CHECK(was_late);
}

static void let_them_go_on(void) {
    crew_join(threads);
    _exit(0);
}

/* No block is out, and the threads go on after the plugin's destructors. */
static void exiting(void) {
    load();
    threads = crew_start_and_park(THREADS, worker, &threads);
    *(void (**)(void))find("late_call") = let_them_go_on;
    exit(1);
}

int main(int count, char **arguments) {
    CHECK(count == 3);
    path = arguments[1];
    if (strcmp(arguments[2], "flat") == 0) {
        flat();
    } else if (strcmp(arguments[2], "block_out") == 0) {
        block_out();
    } else if (strcmp(arguments[2], "late_use") == 0) {
        late_use();
    } else {
        CHECK(strcmp(arguments[2], "exiting") == 0);
        exiting();
    }
    return 0;
}
