/* For programs that do not link the library. */
#ifndef TESTS_PRELOAD_OURS_H
#define TESTS_PRELOAD_OURS_H

#include "support/check.h"

#include <dlfcn.h>
#include <stdbool.h>
#include <stdint.h>

/* Whether the address lies in the drop-in's heap. */
static inline bool is_ours(const void *address) {
    uintptr_t owns = (uintptr_t)dlsym(RTLD_DEFAULT, "fb_owns");
    CHECK(owns != 0);
    return ((bool (*)(const void *))owns)(address);
}

#endif
