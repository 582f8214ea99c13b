#include "lean/list.h"
#include "config/config.h"
#include "port/os.h"

fb_listed fb_lean_pools[FB_LEAN_ENTRIES];
fb_listed fb_lean_xallocs[FB_LEAN_ENTRIES];

/* A late walker may have pinned an empty slot, and must not hold up the next destroy there. Each
 * racing caller fills the slot that they agree on, so none depends on another. */
void fb_lean_publish(fb_listed *list, void *descriptor, void *state, _Atomic size_t *slot) {
    size_t held = 0;
    for (size_t i = 0; i < FB_LEAN_ENTRIES && held == 0; i++) {
        uintptr_t none = 0;
        if (fb_get(list[i].pins) == 0 && fb_cas(&list[i].entry, &none, FB_LEAN_CHANGING, seq_cst)) {
            held = i + 1;
        }
    }
    size_t agreed = 0;
    if (fb_cas(slot, &agreed, held, seq_cst)) {
        agreed = held;
    } else if (held != 0) {
        fb_store(&list[held - 1].entry, 0, seq_cst);
    }
    if (agreed != 0) {
        fb_store(&list[agreed - 1].entry, (uintptr_t)descriptor, seq_cst);
    }
    fb_store((_Atomic(void *) *)descriptor, state, release); /* pairs with each call's first load */
}

void fb_lean_withdraw(fb_listed *list, void *descriptor, size_t slot) {
    if (slot != 0) {
        fb_listed *at = &list[slot - 1];
        fb_store(&at->entry, FB_LEAN_CHANGING, seq_cst);
        while (fb_load(&at->pins, seq_cst) != 0) {
            fb_os_nap();
        }
        fb_store(&at->entry, 0, seq_cst);
    }
    fb_store((_Atomic(void *) *)descriptor, NULL, relaxed);
}

void fb_lean_walk(fb_listed *list, fb_lean_visitor *visit, void *context) {
    for (fb_listed *at = list; at != list + FB_LEAN_ENTRIES; at++) {
        fb_lean_visit(at, visit, context);
    }
}

fb_status fb_lean_carve(void *memory, size_t memory_size, size_t needed, const char **name,
                        size_t zeroed, char **start) {
    fb_status status = memory != NULL ? fb_buffer_check(memory, memory_size, needed) : FB_NO_MEMORY;
    if (status == FB_OK) {
        *start = fb_align((char *)memory + fb_name_size(*name), FB_LINE);
        *name = fb_name_copy(memory, *name);
        memset(*start, 0, zeroed);
    }
    return status;
}
