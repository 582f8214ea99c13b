#include "harness/heap.h"

#include <dlfcn.h>
#include <stdio.h>
#include <string.h>

struct heap heap;

/* `wanted` is a whole path, or a bare file name that the dynamic linker searched for. */
static bool is_library(const char *path, const char *wanted) {
    const char *slash = strrchr(path, '/');
    return strcmp(path, wanted) == 0 || (slash && strcmp(slash + 1, wanted) == 0);
}

static void (*look_up(const char *name, bool must_be_own))(void) {
    const char *library = argument("library");
    char symbol[64];
    (void)snprintf(symbol, sizeof symbol, "%s%s", argument("prefix"), name);

    union {
        void *address;
        void (*function)(void);
    } found = {dlsym(RTLD_DEFAULT, symbol)};
    Dl_info owner;
    if (!found.address || !dladdr(found.address, &owner)) {
        die("%s is not defined: is %s preloaded?", symbol, library);
    }
    if (must_be_own && !is_library(owner.dli_fname, library)) {
        die("%s is bound to %s, not to %s", symbol, owner.dli_fname, library);
    }
    return found.function;
}

void (*heap_symbol(const char *name))(void) {
    return look_up(name, true);
}

void heap_bind(void) {
    HEAP_BIND(heap.malloc, "malloc");
    HEAP_BIND(heap.calloc, "calloc");
    HEAP_BIND(heap.realloc, "realloc");
    HEAP_BIND(heap.free, "free");
    /* A library may leave this one to libc. */
    heap.aligned_alloc = (__typeof__(heap.aligned_alloc))look_up("aligned_alloc", false);
}
