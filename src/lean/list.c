#include "lean/list.h"
#include "port/atomic.h"
#include "port/bits.h"
#include "port/os.h"

#include <string.h>

#define ENTRIES 32

/* A walker counts itself and then reads the entries; a destroy clears one and then reads the count.
 * All four are sequentially consistent, so one of them sees the other. */
static _Atomic uintptr_t listed[ENTRIES];
static _Atomic size_t walkers;

void fb_lean_publish(void *descriptor, fb_lean_kind kind, void *state) {
    uintptr_t entry = (uintptr_t)descriptor + kind;
    for (size_t i = 0; i < ENTRIES; i++) {
        uintptr_t seen = 0;
        if (fb_cas(&listed[i], &seen, entry, seq_cst) || seen == entry) {
            break;
        }
    }
    fb_store((_Atomic(void *) *)descriptor, state, release); /* pairs with each call's first load */
}

void fb_lean_withdraw(void *descriptor, fb_lean_kind kind) {
    for (size_t i = 0; i < ENTRIES; i++) {
        if (fb_get(listed[i]) == (uintptr_t)descriptor + kind) {
            fb_store(&listed[i], 0, seq_cst);
        }
    }
    while (fb_load(&walkers, seq_cst) != 0) {
        fb_os_nap();
    }
    fb_store((_Atomic(void *) *)descriptor, NULL, relaxed);
}

void fb_lean_walk(fb_lean_kind kind, void (*visit)(void *descriptor, void *context),
                  void *context) {
    fb_rmw(add, &walkers, 1, seq_cst);
    for (size_t i = 0; i < ENTRIES; i++) {
        uintptr_t entry = fb_load(&listed[i], seq_cst);
        if (entry != 0 && entry % 2 == kind) {
            visit((void *)(entry - kind), context);
        }
    }
    fb_rmw(sub, &walkers, 1, seq_cst);
}

size_t fb_lean_name_size(const char *name) {
    return fb_max(128, name != NULL ? strlen(name) + 1 : 0);
}

fb_status fb_lean_carve(void *memory, size_t memory_size, size_t needed, const char **name,
                        size_t zeroed, char **start) {
    if (memory == NULL) {
        return FB_NO_MEMORY;
    }
    if (memory_size > FB_LARGEST || memory_size > UINTPTR_MAX - (uintptr_t)memory) {
        return FB_BAD_SIZE;
    }
    if (memory_size < needed) {
        return FB_MEMORY_TOO_SMALL;
    }
    *start = fb_align((char *)memory + fb_lean_name_size(*name), FB_LINE);
    *name = *name != NULL ? memcpy(memory, *name, strlen(*name) + 1) : "";
    memset(*start, 0, zeroed);
    return FB_OK;
}
