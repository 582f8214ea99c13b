// Like plugin.c, for the one macro that the build names. Each must be enough by itself.
#include "support/check.h"

#include <fbmt/compat/fb_allocator.h>
#include <fbmt/fbmt.hpp>

#if defined(WITH_ALLOC_DEFINE)
ALLOC_DEFINE(items, 8, 10)
#define TAKE ALLOC_Alloc(items, 8)
#else
struct item {
    long value;
    FB_NEW_FROM_OWN_POOL(item, 10);
};
#define TAKE new item
#endif

extern "C" void plugin_work() {
    for (int i = 0; i < 3; i++) {
        const void *volatile block = TAKE;
        CHECK(block != nullptr);
    }
}

extern "C" void plugin_sets_the_default(size_t) {}
