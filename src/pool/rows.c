/* The calls on the rows of every group: to show them, and to start their peaks again. */
#include "pool/pool.h"
#include "pool/stats.h"

typedef struct row_cursor {
    size_t slot, place;
    bool found;
    const char *kept_name;
    fb_stats row;
} row_cursor;

static void copy_next_row(fb_group *group, void *context) {
    row_cursor *at = context;
    while (!at->found && at->place <= fb_get(group->count)) {
        at->found = fb_group_measure(group, at->place++, &at->row);
    }
    if (at->found) {
        at->kept_name = fb_registry_keep_name(at->slot, at->row.name);
        at->row.name = at->kept_name != NULL ? at->kept_name : at->row.name;
    }
}

/* Each row is copied out under a pin, and shown with none: the visitor may never return. */
void fb_stats_visit(void (*visit)(const fb_stats *stats, void *context), void *context) {
    for (row_cursor at = {.slot = 1}; at.slot <= fb_registry_size();) {
        at.found = false;
        fb_registry_visit_slot(FB_REACH_ALL, at.slot, copy_next_row, &at);
        if (!at.found) {
            at.slot++;
            at.place = 0;
            continue;
        }
        fb_tool_wrote(&at.row, sizeof at.row);
        fb_tool_calls_back();
        visit(&at.row, context);
        fb_registry_drop_name(at.kept_name);
    }
}

static void reset_peak(fb_pool *pool) {
    fb_growth *growth = fb_get(pool->depot.growth);
    fb_stats stats;
    fb_pool_measure(pool, &stats);
    fb_set(pool->frees_at_reset, stats.frees);
    if (stats.capacity != 0) {
        fb_bounded_reset_peak(&pool->depot, stats.in_use + stats.cached);
    }
    if (growth != NULL) {
        fb_set(growth->peak, FB_BORROWS ? fb_get(growth->created) : fb_get(growth->out));
    }
    if (fb_pool_cuts(pool)) {
        fb_set(pool->cuts.peak, fb_get(pool->cuts.created));
    }
}

static void reset_group(fb_group *group, void *unused) {
    fb_group_note_peaks(group, unused);
    for (size_t i = 0; i < fb_get(group->count); i++) {
        if (fb_pool_is_open(fb_get(group->pools) + i)) {
            reset_peak(fb_get(group->pools) + i);
        }
    }
    if (fb_group_is_xalloc(group)) {
        fb_large_counts *large = fb_group_large(group);
        fb_set(group->account.peak, 0);
        fb_set(large->bytes.peak, 0);
        fb_set(large->peak, fb_get(large->out));
    }
}

void fb_reset_peaks(void) {
    fb_registry_visit(FB_REACH_ALL, reset_group, NULL);
}
