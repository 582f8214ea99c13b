// Objects are made in one module and deleted in another: the program, a library that it links, and
// the plugin that its argument names.
#include "classes.hpp"
#include "interface/cxx/probes.hpp"
#include "support/check.h"

#ifdef _WIN32
#include <windows.h>
#define OPEN(path) LoadLibraryA(path)
#define FIND(plugin, name) reinterpret_cast<void (*)()>(GetProcAddress(plugin, name))
#define CLOSE(plugin) (FreeLibrary(plugin) != 0)
#else
#include <dlfcn.h>
#define OPEN(path) dlopen(path, RTLD_NOW | RTLD_LOCAL)
#define FIND(plugin, name) dlsym(plugin, name)
#define CLOSE(plugin) (dlclose(plugin) == 0)
#endif

IMPLEMENT_ALLOCATOR(declared, capacity, nullptr)

extern "C" void get_calls(module_calls *calls);

// The second round finds the maker's pool full, unless the first gave every block back to it.
static void trade(const module_calls &maker, const module_calls &deleter) {
    CHECK(maker.growing_pool() != deleter.growing_pool());
    for (size_t i = 0; i < 2 * route_count; i++) {
        void *objects[capacity];
        for (void *&object : objects) {
            object = maker.routes[i / 2].make();
        }
        CHECK(blocks_out() == capacity);
        for (void *object : objects) {
            deleter.routes[i / 2].unmake(object);
        }
        CHECK(blocks_out() == 0);
    }
}

static void a_second_delete_is_named(const module_calls &maker, const module_calls &deleter) {
    misuse_probe misuse;
    void *object = maker.routes[0].make();
    deleter.routes[0].unmake(object);
    CHECK(misuse.calls == 0);
    deleter.routes[0].unmake(object);
    CHECK(misuse.last == FB_DOUBLE_FREE);
}

// Were the plugin's copy of the pool set up by that, the count would read its unmapped memory.
static void a_plugin_that_only_deletes_can_just_go(const char *path, const module_calls &maker) {
    auto *handle = OPEN(path);
    CHECK(handle != nullptr);
    module_calls plugin{};
    reinterpret_cast<decltype(&get_calls)>(FIND(handle, "get_calls"))(&plugin);
    plugin.routes[0].unmake(maker.routes[0].make());
    CHECK(CLOSE(handle) && blocks_out() == 0);
}

int main(int argc, char **argv) {
    CHECK(argc == 2);
    a_plugin_that_only_deletes_can_just_go(argv[1], calls_here());

    auto *handle = OPEN(argv[1]);
    CHECK(handle != nullptr);
    module_calls modules[3] = {calls_here()};
    const module_calls &program = modules[0];
    module_calls &plugin = modules[2];
    get_calls(&modules[1]);
    reinterpret_cast<decltype(&get_calls)>(FIND(handle, "get_calls"))(&plugin);

    for (const module_calls &maker : modules) {
        for (const module_calls &deleter : modules) {
            if (&maker != &deleter) {
                trade(maker, deleter);
            }
        }
    }
    a_second_delete_is_named(plugin, program);

    // A growing pool has nothing in the plugin's own memory.
    void *survivor = plugin.routes[1].make();
    CHECK(plugin.destroy_pools() == 0 && CLOSE(handle));
    program.routes[1].unmake(survivor);
    CHECK(blocks_out() == 0);
}
