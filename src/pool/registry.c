#include "pool/registry.h"
#include "pool/pool.h"
#include "pool/stats.h"
#include "port/array.h"
#include "port/tools.h"

#include <string.h>

/*
 * A walker raises `pins` and then reads `group`; a remover changes `group` and then reads `pins`.
 * All four are sequentially consistent, so one of them sees the other. `pins` is [epoch][count]:
 * a count from before a fork belongs to threads that are gone, and stands for 0.
 */
typedef struct fb_slot {
    _Atomic uint32_t next;
    _Atomic uint32_t reach; /* the least that takes its group in. The store of `group` shows it. */
    _Atomic(const char *) name; /* see fb_registry_keep_name */
    _Atomic(fb_group *) group;
    _Atomic uintptr_t pins;
} fb_slot;

#define HELD ((fb_group *)1) /* by a group that is coming or going */
#define COUNT_BITS (FB_WORD_BITS / 2 + 4)
#define COUNT_MASK (((uintptr_t)1 << COUNT_BITS) - 1)
#define FIRST_SLOTS 255

/* Slots stay for good, so one can be pinned whatever becomes of its group. */
static fb_array registry_slots;
static fb_slot first_slots[FIRST_SLOTS];

static fb_slot *slot_at(size_t number) {
    return fb_array_at(&registry_slots, sizeof(fb_slot), number);
}

/* A name that is too long for one of these has a mapping to itself, and the number 0. */
typedef struct name_copy {
    _Atomic uint32_t next;
    uint32_t number;
    _Atomic size_t holders; /* its slot, and each row that is being shown */
    char text[];
} name_copy;

#define COPY_SIZE 128
#define FIRST_COPIES 31

static fb_array name_copies;
static _Alignas(name_copy) char first_copies[FIRST_COPIES * COPY_SIZE];

static name_copy *copy_with_text(const char *text) {
    return (name_copy *)(text - offsetof(name_copy, text));
}

static size_t copy_size(const char *name) {
    return offsetof(name_copy, text) + strlen(name) + 1;
}

static const char *make_copy(const char *name) {
    fb_array_open(&name_copies, COPY_SIZE, first_copies, FIRST_COPIES);
    uint32_t number =
        copy_size(name) <= COPY_SIZE ? fb_array_take_or_grow(&name_copies, COPY_SIZE) : 0;
    name_copy *copy = number != 0 ? fb_array_at(&name_copies, COPY_SIZE, number)
                                  : fb_os_map(fb_round(copy_size(name), fb_os_page_size()), 0);
    if (copy == NULL) {
        return NULL;
    }
    fb_tool_receive(copy->text);
    copy->number = number;
    fb_set(copy->holders, 1);
    memcpy(copy->text, name, strlen(name) + 1);
    fb_tool_send(copy->text);
    return copy->text;
}

const char *fb_registry_keep_name(size_t number, const char *name) {
    /* Acquire pairs with the CAS, and shows the text. */
    const char *kept = fb_load(&slot_at(number)->name, acquire);
    const char *made = kept == NULL ? make_copy(name) : NULL;
    if (made != NULL && fb_cas(&slot_at(number)->name, &kept, made, acq_rel)) {
        kept = made;
    } else {
        fb_registry_drop_name(made);
    }
    if (kept != NULL) {
        fb_rmw(add, &copy_with_text(kept)->holders, 1, relaxed);
        fb_tool_receive(kept);
    }
    return kept;
}

void fb_registry_drop_name(const char *copy) {
    if (copy == NULL) {
        return;
    }
    name_copy *whole = copy_with_text(copy);
    fb_tool_send(copy);
    /* Acq_rel puts every holder's reads before the next use of the memory. */
    if (fb_rmw(sub, &whole->holders, 1, acq_rel) != 1) {
        return;
    }
    if (whole->number != 0) {
        fb_array_put(&name_copies, COPY_SIZE, whole->number);
    } else {
        fb_os_unmap(whole, fb_round(copy_size(copy), fb_os_page_size()));
    }
}

/* The pins as they count now. */
static uintptr_t current(uintptr_t pins) {
    uintptr_t epoch = (uintptr_t)fb_os_epoch() << COUNT_BITS;
    return (pins & ~COUNT_MASK) == epoch ? pins : epoch;
}

static bool is_pinned(fb_slot *slot) {
    return (current(fb_load(&slot->pins, seq_cst)) & COUNT_MASK) != 0;
}

static void give_slot(size_t number) {
    fb_store(&slot_at(number)->group, NULL, seq_cst);
    fb_array_put(&registry_slots, sizeof(fb_slot), (uint32_t)number);
}

/* A late walker may have pinned an empty slot. It must not hold up the next group's destroy, so
 * such slots are set aside until one is found. */
static size_t hold_slot(void) {
    uint32_t aside = 0;
    uint32_t number;
    fb_array_open(&registry_slots, sizeof(fb_slot), first_slots, FIRST_SLOTS);
    while ((number = fb_array_take_or_grow(&registry_slots, sizeof(fb_slot))) != 0 &&
           is_pinned(slot_at(number))) {
        fb_store(&slot_at(number)->next, aside, relaxed);
        aside = number;
    }
    for (uint32_t late; (late = aside) != 0; give_slot(late)) {
        aside = fb_get(slot_at(late)->next);
    }
    return number;
}

static fb_reach reach_of(const fb_group *group) {
    if (fb_get(group->source) != FB_FROM_CALLER) {
        return fb_get(group->heap) != NULL ? FB_REACH_MAPPED : FB_REACH_OURS;
    }
    for (size_t i = 0; i < fb_get(group->count); i++) {
        if (fb_pool_has_caches(fb_get(group->pools) + i)) {
            return FB_REACH_CACHED;
        }
    }
    return FB_REACH_ALL;
}

/* Racing callers agree on one slot, and each of them fills it, so none depends on another. */
bool fb_registry_add(fb_group *group) {
    fb_survey_start();
    size_t held = hold_slot();
    size_t agreed = 0;
    /* Acq_rel hands the slot's memory, and the raised count of slots, to those who lose. */
    if (fb_cas(&group->slot, &agreed, held, acq_rel)) {
        agreed = held;
    } else if (held != 0) {
        give_slot(held);
    }
    if (agreed != 0) {
        fb_set(slot_at(agreed)->reach, reach_of(group));
        fb_tool_send(&slot_at(agreed)->group);
        fb_store(&slot_at(agreed)->group, group, seq_cst);
    }
    return agreed != 0;
}

void fb_registry_remove(fb_group *group) {
    size_t number = fb_exchange(&group->slot, 0, relaxed);
    if (number != 0) {
        fb_slot *slot = slot_at(number);
        fb_store(&slot->group, HELD, seq_cst);
        while (is_pinned(slot)) {
            fb_os_nap();
        }
        fb_tool_receive(&slot->pins);
        fb_registry_drop_name(fb_exchange(&slot_at(number)->name, NULL, acquire));
        give_slot(number);
        fb_group_remember(group);
    }
}

void fb_registry_visit_slot(fb_reach reach, size_t number, fb_group_visitor *visit, void *context) {
    fb_slot *slot = slot_at(number);
    /* Looking first keeps new walkers from holding a remover up for ever. */
    if ((uintptr_t)fb_load(&slot->group, relaxed) <= (uintptr_t)HELD) {
        return;
    }
    uintptr_t pins = fb_load(&slot->pins, relaxed);
    uintptr_t valid;
    do {
        valid = current(pins);
    } while (!fb_cas(&slot->pins, &pins, valid + 1, seq_cst));
    uintptr_t epoch = valid & ~COUNT_MASK;
    fb_group *group = fb_load(&slot->group, seq_cst);
    if ((uintptr_t)group > (uintptr_t)HELD && fb_get(slot->reach) <= reach) {
        fb_tool_receive(&slot->group);
        visit(group, context);
        fb_tool_send(&slot->pins);
    }
    /* If the visitor forked and this is the child, the pin is void already. */
    if (current(epoch) == epoch) {
        fb_rmw(sub, &slot->pins, 1, seq_cst);
    }
}

size_t fb_registry_size(void) {
    return fb_array_used(&registry_slots);
}

void fb_registry_visit(fb_reach reach, fb_group_visitor *visit, void *context) {
    for (size_t number = 1; number <= fb_registry_size(); number++) {
        fb_registry_visit_slot(reach, number, visit, context);
    }
}
