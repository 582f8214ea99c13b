/*
 * Pools of one name, block size and capacity share a row, so a pool for each request costs no more
 * than one. Rows are only ever pushed on their bucket's list. Two threads that race to make the
 * same one get one each, and the totals stay right.
 */
#include "survey/past.h"
#include "config/config.h"
#include "heap/heap.h"
#include "port/caller.h"
#include "port/tools.h"

#include <string.h>

#define ROW_BUCKETS 1024

/* A push releases the row's fields that are not atomic, and each load acquires them. */
static _Atomic(fb_past_row *) past_rows[ROW_BUCKETS];
static fb_past_row other_pools = {.name = "(others)"}; /* for want of memory */

static fb_past_row *newest_row(size_t bucket) {
    fb_past_row *row = fb_load(&past_rows[bucket], acquire);
    fb_tool_receive(past_rows);
    return row;
}

/* Finds or makes the row of that name, block size and capacity. */
static fb_past_row *row_for(const fb_stats *stats) {
    size_t length = strlen(stats->name);
    size_t hash = fb_name_hash(stats->name, stats->block_size / 8 + stats->capacity * 31);
    fb_past_row *row = newest_row(hash % ROW_BUCKETS);
    for (; row != NULL; row = row->next) {
        if (row->block_size == stats->block_size && row->capacity == stats->capacity &&
            strcmp(row->name, stats->name) == 0) {
            return row;
        }
    }
    FB_SET_UP_CALL;
    row = fb_heap_take_metadata(&fb_shared_heap, sizeof *row + length + 1);
    if (row == NULL) {
        return &other_pools;
    }
    row->name = memcpy(row + 1, stats->name, length + 1);
    row->block_size = stats->block_size;
    row->capacity = stats->capacity;
    fb_tool_send(past_rows);
    while (!fb_cas(&past_rows[hash % ROW_BUCKETS], &row->next, row, acq_rel)) {
    }
    return row;
}

void fb_past_add(const fb_stats *stats) {
    if (stats->allocations != 0 || stats->failures != 0) {
        fb_past_row *row = row_for(stats);
        fb_raise(&row->created, stats->created);
        fb_raise(&row->peak, stats->peak);
        fb_rmw(add, &row->in_use, stats->in_use, relaxed);
        fb_rmw(add, &row->allocations, stats->allocations, relaxed);
        fb_rmw(add, &row->frees, stats->frees, relaxed);
        fb_rmw(add, &row->failures, stats->failures, relaxed);
        fb_rmw(add, &row->pools, 1, relaxed);
    }
}

void fb_past_note_peak(fb_stats stats, size_t kind) {
    stats.capacity = kind;
    fb_past_row *row = row_for(&stats);
    fb_raise(&row->peak, stats.allocations < stats.peak ? (size_t)stats.allocations : stats.peak);
    fb_rmw(or, &row->failures, stats.failures != 0, relaxed);
}

/* The count takes in others of that name, and what those had out as they were destroyed. */
void fb_past_note_large(const char *name, size_t size, int change, size_t out) {
    fb_past_row *row =
        row_for(&(fb_stats){.name = name, .block_size = size, .capacity = FB_PAST_LARGE});
    size_t now = fb_rmw(add, &row->created, (size_t)change, relaxed) + 1;
    if (change > 0) {
        fb_raise(&row->peak, fb_clamp(now, 1, out));
    }
}

void fb_past_rows_visit(void (*visit)(const fb_past_row *row, void *context), void *context) {
    for (size_t bucket = 0; bucket < ROW_BUCKETS; bucket++) {
        for (const fb_past_row *row = newest_row(bucket); row != NULL; row = row->next) {
            visit(row, context);
        }
    }
    visit(&other_pools, context);
}
