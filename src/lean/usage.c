/* Statistics, limits and peaks with no OS. */
#include "lean/classes.h"
#include "lean/pool.h"

#include <fbmt/malloc.h>

/* ---- Statistics ---- */

/* A limit does not change it. */
static size_t capacity_of(const fb_lean_class *one) {
    return fb_class_after(fb_lean_config(fb_get(one->handle)), fb_get(one->size) - 1).capacity;
}

static fb_stats class_row(const fb_lean_class *one) {
    fb_stats row = {.name = fb_lean_config(fb_get(one->handle))->name,
                    .block_size = fb_get(one->size) != FB_LEAN_LARGE ? fb_get(one->size) : 0,
                    .capacity = capacity_of(one)};
    fb_lean_measure_class(one, &row);
    return row;
}

typedef struct lean_cursor {
    size_t place;
    bool found;
    fb_stats row;
} lean_cursor;

static void next_pool_row(void *handle, void *context) {
    lean_cursor *at = context;
    at->row = fb_descriptor_row(handle);
    fb_lean_measure(&fb_lean_pool_of(handle)->stack, NULL, &at->row);
    at->found = at->place++ == 0;
}

/* A row for each class that was used, and one for the sizes that had none. */
static void next_class_row(void *handle, void *context) {
    const fb_lean_xalloc *xalloc = fb_lean_state(handle);
    size_t count = (size_t)(fb_get(xalloc->end) - xalloc->classes);
    for (lean_cursor *at = context; !at->found && at->place <= count; at->place++) {
        at->row = at->place < count ? class_row(&xalloc->classes[at->place])
                                    : (fb_stats){.name = fb_lean_config(handle)->name,
                                                 .failures = fb_get(xalloc->failures)};
        at->found = at->row.created != 0 || at->row.allocations != 0 || at->row.failures != 0;
    }
}

/* Nothing is pinned while `visit` runs. */
static void show_rows(fb_listed *list, fb_lean_visitor *next,
                      void (*visit)(const fb_stats *stats, void *context), void *context) {
    for (fb_listed *listed = list; listed != list + FB_LEAN_ENTRIES; listed++) {
        for (lean_cursor at = {0}; fb_lean_visit(listed, next, &at), at.found; at.found = false) {
            visit(&at.row, context);
        }
    }
}

void fb_stats_visit(void (*visit)(const fb_stats *stats, void *context), void *context) {
    show_rows(fb_lean_pools, next_pool_row, visit, context);
    show_rows(fb_lean_xallocs, next_class_row, visit, context);
}

/* Only the built-in xalloc's classes are counted: see compat/fbmt_counts.h. */
unsigned *fb_class_listed_(const void *block, const fb_stats *row) {
    static unsigned never_counted = ~0U;
    (void)block;
    (void)row;
    return &never_counted;
}

/* The region's account has its large blocks, and all that the classes have cut. */
void fb_xalloc_usage(const fb_xalloc *xalloc, fb_usage *usage) {
    const fb_lean_xalloc *state = xalloc != NULL ? fb_lean_open(xalloc) : NULL;
    *usage = (fb_usage){0, 0, 0};
    if (state == NULL) {
        return;
    }
    size_t large = 0;
    if (fb_lean_region(xalloc) != NULL) {
        const fb_account *account = &fb_lean_extra_of(xalloc)->account;
        large = fb_get(account->charged);
        *usage = (fb_usage){fb_region_size(fb_lean_region(xalloc)), 0, fb_account_peak(account)};
    }
    for (const fb_lean_class *one = state->classes; one != fb_get(state->end); one++) {
        fb_stats row = class_row(one);
        usage->size += row.capacity * fb_get(one->stride);
        usage->in_use += row.in_use * row.block_size;
        usage->peak += fb_lean_grows(one) ? 0 : row.peak * row.block_size;
        large = fb_excess(large, fb_lean_grows(one) ? row.created * row.block_size : 0);
    }
    usage->in_use += large;
}

/* ---- Limits ---- */

/* No call on a bounded class spends an instruction on a limit, which only lowers how many blocks it
 * has. All that is unused shares the room, and the region gets what the classes leave. */
size_t fb_xalloc_set_limit(fb_xalloc *xalloc, size_t bytes) {
    fb_lean_xalloc *state = xalloc != NULL ? fb_lean_open(xalloc) : NULL;
    if (state == NULL) {
        return 0;
    }
    const fb_region *region = fb_lean_region(xalloc);
    size_t charged = region != NULL ? fb_get(fb_lean_extra_of(xalloc)->account.charged) : 0;
    size_t left = bytes != 0 ? bytes : SIZE_MAX;
    size_t room = fb_excess(left, charged);
    size_t unused = region != NULL ? fb_excess(fb_region_size(region), charged) : 0;
    for (const fb_lean_class *one = state->classes; one != fb_get(state->end); one++) {
        room = fb_excess(room, fb_get(one->stack.fresh) * fb_get(one->size));
        unused += (capacity_of(one) - fb_get(one->stack.fresh)) * fb_get(one->size);
    }
    for (fb_lean_class *one = state->classes; one != fb_get(state->end); one++) {
        size_t fresh = fb_get(one->stack.fresh);
        size_t more = capacity_of(one) - fresh;
        fb_set(one->count,
               fresh + (room < unused ? (size_t)((uint64_t)more * room / unused) : more));
        left = fb_excess(left, fb_get(one->count) * fb_get(one->size));
    }
    if (region != NULL) {
        fb_set(fb_lean_extra_of(xalloc)->account.limit, bytes != 0 ? fb_max(left, 1) : 0);
    }
    return fb_exchange(&state->limit, bytes, relaxed);
}

/* ---- Peaks ---- */

static void reset_stack(fb_lean_stack *stack) {
    fb_stats row;
    fb_set(stack->peak, 1);
    fb_lean_measure(stack, NULL, &row);
    fb_raise(&stack->peak, row.in_use + 1);
}

static void reset_pool(void *handle, void *unused) {
    (void)unused;
    reset_stack(&fb_lean_pool_of(handle)->stack);
}

static void reset_classes(void *handle, void *unused) {
    fb_lean_xalloc *xalloc = fb_lean_state(handle);
    (void)unused;
    if (fb_lean_region(handle) != NULL) {
        fb_lean_gather(handle);
        fb_set(fb_lean_extra_of(handle)->account.peak, 0);
    }
    for (fb_lean_class *one = xalloc->classes; one != fb_get(xalloc->end); one++) {
        if (fb_lean_grows(one)) {
            fb_set(fb_lean_cuts(one)->peak, fb_get(fb_lean_cuts(one)->created));
        } else {
            reset_stack(&one->stack);
        }
    }
}

void fb_reset_peaks(void) {
    fb_lean_walk(fb_lean_pools, reset_pool, NULL);
    fb_lean_walk(fb_lean_xallocs, reset_classes, NULL);
}
