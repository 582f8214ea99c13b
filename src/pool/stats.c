/* Statistics are sums of the counters that caches keep anyway. */
#include "pool/stats.h"
#include "pool/pool.h"
#include "survey/past.h"

typedef struct totals {
    fb_count allocations, frees, cached;
    bool grows;
    const fb_pool *pool;
} totals;

static void add_cache(const fb_cache *cache, totals *sum) {
    sum->allocations += fb_get(cache->taken);
    sum->frees += fb_cache_frees(cache, sum->grows);
    sum->cached += fb_cache_at_hand(cache, sum->grows) + fb_get(cache->spare_count);
}

static void add_thread(const fb_record *record, uint32_t serial, void *context) {
    totals *sum = context;
    size_t built_in = fb_get(sum->pool->built_in);
    const fb_cache *cache = built_in != 0
                                ? &record->caches[built_in - 1]
                                : fb_caches_find(fb_caches_next(&sum->pool->tables), serial);
    if (cache != NULL) {
        add_cache(cache, sum);
    }
}

/* A growing pool's tables are as long as its most threads at once made them. Past this it is
 * quicker to ask those that live. */
#define LONGEST_READ 16

/* While calls are under way a sum can be out, even below zero. */
static bool is_negative(fb_count count) {
    return count > (fb_count)-1 / 2;
}

static size_t within(fb_count count, size_t most) {
    return is_negative(count) ? 0 : count < most ? (size_t)count : most;
}

void fb_pool_measure(const fb_pool *pool, fb_stats *stats) {
    totals sum = {fb_get(pool->allocations), fb_get(pool->frees), 0, fb_depot_grows(&pool->depot),
                  pool};
    if (fb_get(pool->capacity) != 0 && !fb_pool_has_caches(pool)) {
        fb_plain_measure(&pool->depot, &sum.allocations, &sum.frees);
    }
    fb_cache_table *table = fb_caches_next(&pool->tables);
    if (sum.grows && (fb_get(pool->built_in) != 0 || fb_get(table->mask) >= LONGEST_READ)) {
        fb_thread_visit(add_thread, &sum);
        table = NULL;
    }
    for (; table != NULL && table != &fb_no_table.table; table = fb_caches_next(&table->next)) {
        for (size_t i = 0; i <= fb_get(table->mask); i++) {
            add_cache(fb_caches_cache(table, i), &sum);
        }
    }
    const fb_growth *growth = sum.grows ? fb_get(pool->depot.growth) : NULL;
    size_t created = growth != NULL                ? fb_get(growth->created)
                     : fb_get(pool->capacity) != 0 ? fb_bounded_created(&pool->depot)
                                                   : 0;
    *stats = (fb_stats){.name = fb_get(fb_get(pool->group)->name),
                        .block_size = fb_get(pool->size),
                        .capacity = fb_get(pool->capacity),
                        .created = created,
                        .peak = growth != NULL ? fb_get(growth->peak) : created,
                        .allocations = sum.allocations,
                        .frees = sum.frees,
                        .failures = fb_get(pool->failures)};
    if (fb_pool_cuts(pool)) {
        fb_cuts_measure(&pool->cuts, stats);
    }
    stats->in_use = within(stats->allocations - stats->frees, stats->created);
    stats->cached = within(sum.cached, stats->created);
    stats->frees = is_negative(stats->frees) ? 0 : stats->frees;
    if (stats->capacity != 0) {
        stats->peak = fb_min(fb_bounded_peak(&pool->depot), created);
    }
    /* That counts cached blocks. But since a reset, no more can have been out than were then and
     * have been taken since. */
    if (fb_get(pool->frees_at_reset) != 0) {
        stats->peak = within(stats->allocations - fb_get(pool->frees_at_reset), stats->peak);
    }
    stats->peak = fb_max(stats->peak, stats->in_use);
}

static bool measure_large(const fb_group *group, fb_stats *stats) {
    const fb_large_counts *large = fb_group_large(group);
    size_t out = fb_get(large->out);
    fb_count allocations = fb_get(large->allocations);
    *stats = (fb_stats){.name = fb_get(group->name),
                        .created = out,
                        .in_use = out,
                        .peak = fb_get(large->peak),
                        .allocations = allocations,
                        .frees = allocations > out ? allocations - out : 0,
                        .failures = fb_get(large->failures)};
    return stats->allocations != 0 || stats->failures != 0;
}

bool fb_group_measure(const fb_group *group, size_t place, fb_stats *stats) {
    if (place < fb_get(group->count)) {
        const fb_pool *pool = fb_get(group->pools) + place;
        if (!fb_pool_is_open(pool)) {
            return false;
        }
        fb_pool_measure(pool, stats);
        return !fb_group_is_xalloc(group) || stats->created != 0 || stats->allocations != 0 ||
               stats->failures != 0;
    }
    if (fb_get(group->source) == FB_FROM_OUTSIDE) {
        const fb_outsider *outsider = fb_get(group->handle);
        outsider->measure(outsider, stats);
        return true;
    }
    return fb_group_is_xalloc(group) && measure_large(group, stats);
}

/* An xalloc's first class is always noted, so that its name is in the plan. */
void fb_group_note_peaks(fb_group *group, void *unused) {
    (void)unused;
    if (!fb_group_is_planned(group) || fb_get(group->source) == FB_FROM_OUTSIDE) {
        return;
    }
    fb_stats stats;
    for (size_t i = 0; i < fb_get(group->count); i++) {
        fb_pool_measure(fb_get(group->pools) + i, &stats);
        if (i == 0 || stats.peak != 0 || stats.failures != 0) {
            fb_past_note_peak(stats, fb_group_is_xalloc(group) ? FB_PAST_CLASS : FB_PAST_POOL);
        }
    }
    if (fb_group_is_xalloc(group) && fb_get(fb_group_large(group)->failures) != 0) {
        fb_past_note_peak((fb_stats){.name = fb_get(group->name), .failures = 1}, FB_PAST_CLASS);
    }
}

/* A shared pool outlives its view, and its blocks are other processes' too. */
void fb_group_remember(fb_group *group) {
    bool wanted = fb_surveys(FB_SURVEY_DESTROYED) && fb_get(group->source) != FB_FROM_OUTSIDE;
    for (size_t place = 0; wanted && place <= fb_get(group->count); place++) {
        fb_stats stats;
        if (fb_group_measure(group, place, &stats)) {
            fb_past_add(&stats);
        }
    }
    fb_group_note_peaks(group, NULL);
}
