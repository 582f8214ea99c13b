#include "lean/list.h"
#include "port/atomic.h"
#include "port/config.h"
#include "port/os.h"

#include <string.h>

#define ENTRIES 32
#define CHANGING ((uintptr_t)1) /* a descriptor is coming or going */

/* A walker raises `pins` and then reads `entry`; a destroy changes `entry` and then reads `pins`.
 * All four are sequentially consistent, so one of them sees the other. */
static struct listing {
    _Atomic uintptr_t entry;
    _Atomic size_t pins;
} listed[ENTRIES];

/* A late walker may have pinned an empty slot, and must not hold up the next destroy there. Each
 * racing caller fills the slot that they agree on, so none depends on another. */
void fb_lean_publish(void *descriptor, fb_lean_kind kind, void *state, _Atomic size_t *slot) {
    size_t held = 0;
    for (size_t i = 0; i < ENTRIES && held == 0; i++) {
        uintptr_t none = 0;
        if (fb_get(listed[i].pins) == 0 && fb_cas(&listed[i].entry, &none, CHANGING, seq_cst)) {
            held = i + 1;
        }
    }
    size_t agreed = 0;
    if (fb_cas(slot, &agreed, held, seq_cst)) {
        agreed = held;
    } else if (held != 0) {
        fb_store(&listed[held - 1].entry, 0, seq_cst);
    }
    if (agreed != 0) {
        fb_store(&listed[agreed - 1].entry, (uintptr_t)descriptor + kind, seq_cst);
    }
    fb_store((_Atomic(void *) *)descriptor, state, release); /* pairs with each call's first load */
}

void fb_lean_withdraw(void *descriptor, size_t slot) {
    if (slot != 0) {
        struct listing *at = &listed[slot - 1];
        fb_store(&at->entry, CHANGING, seq_cst);
        while (fb_load(&at->pins, seq_cst) != 0) {
            fb_os_nap();
        }
        fb_store(&at->entry, 0, seq_cst);
    }
    fb_store((_Atomic(void *) *)descriptor, NULL, relaxed);
}

FB_INLINE bool is_of_kind(uintptr_t entry, fb_lean_kind kind) {
    return entry > CHANGING && entry % 2 == kind;
}

FB_INLINE void visit_listing(struct listing *at, fb_lean_kind kind,
                             void (*visit)(void *descriptor, void *context), void *context) {
    /* Looking first keeps new walkers from holding a destroy up for ever. */
    if (is_of_kind(fb_get(at->entry), kind)) {
        fb_rmw(add, &at->pins, 1, seq_cst);
        uintptr_t entry = fb_load(&at->entry, seq_cst);
        if (is_of_kind(entry, kind)) {
            visit((void *)(entry - kind), context);
        }
        fb_rmw(sub, &at->pins, 1, seq_cst);
    }
}

void fb_lean_walk(fb_lean_kind kind, void (*visit)(void *descriptor, void *context),
                  void *context) {
    for (struct listing *at = listed; at != listed + ENTRIES; at++) {
        visit_listing(at, kind, visit, context);
    }
}

typedef struct lean_cursor {
    fb_lean_rows *next;
    size_t place;
    bool found;
    fb_stats row;
} lean_cursor;

static void copy_lean_row(void *descriptor, void *context) {
    lean_cursor *cursor = context;
    cursor->found = cursor->next(descriptor, &cursor->place, &cursor->row);
}

void fb_lean_show(fb_lean_kind kind, fb_lean_rows *next,
                  void (*visit)(const fb_stats *stats, void *context), void *context) {
    lean_cursor cursor = {.next = next};
    for (struct listing *at = listed; at != listed + ENTRIES;) {
        cursor.found = false;
        visit_listing(at, kind, copy_lean_row, &cursor);
        if (cursor.found) {
            visit(&cursor.row, context);
        } else {
            at++;
            cursor.place = 0;
        }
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
