#include "pool/validate.h"
#include "depot/fresh.h"
#include "depot/validate.h"
#include "pool/pool.h"
#include "pool/stats.h"
#include "region/validate.h"

#ifndef NDEBUG

static bool has_fresh_batch(const fb_cache *cache) {
    return cache->spare_count != 0 && fb_is_batch((fb_chain){.tail = cache->spare_tail});
}

static void add_cache(const fb_cache *cache, void *context) {
    fb_census *all = context;
    bool grows = fb_depot_grows(all->depot);
    size_t holds = (size_t)fb_cache_at_hand(cache, grows) + cache->spare_count;
    FB_ASSERT(holds == 0 || (fb_cache_is_open(cache) && cache->limit != 0));
    fb_census_add_chain(all,
                        (fb_chain){cache->head, (uint32_t)fb_cache_loaded(cache), cache->tail});
    if (grows) {
        FB_ASSERT(holds <= cache->size && cache->size <= 2 * all->depot->limit);
        FB_ASSERT(cache->batch == 0 || cache->spare_count == 0);
        fb_census_add_batch(all, cache->spare, cache->batch);
    }
    if (cache->spare_count != 0 && (grows || !has_fresh_batch(cache))) {
        fb_census_add_chain(all, (fb_chain){cache->spare, cache->spare_count, cache->spare_tail});
    }
    all->cached += holds;
    all->owned_stripes += fb_cache_is_open(cache);
}

static void add_record(const fb_record *record, uint32_t serial, void *context) {
    const fb_census *all = context;
    const fb_pool *pool = (const fb_pool *)((const char *)all->depot - offsetof(fb_pool, depot));
    (void)serial;
    add_cache(&record->caches[pool->built_in - 1], context);
}

static void add_table(fb_census *all, const fb_pool *pool, fb_cache_table *table) {
    size_t open = 0;
    for (size_t i = 0; i <= table->mask; i++) {
        const fb_cache *cache = fb_caches_cache(table, i);
        FB_ASSERT((table->owners[i] != 0) == fb_cache_is_open(cache));
        FB_ASSERT(table->owners[i] == 0 || fb_caches_find(pool->tables, table->owners[i]) == cache);
        open += fb_cache_is_open(cache);
        add_cache(cache, all);
    }
    FB_ASSERT(table->most == 0 || (table->taken == open && open <= table->most));
    all->held->runs += table->most == 0;
}

/* Expects all that have left the fresh blocks, but for the batches. It takes those lowest first. */
static void expect_fresh(fb_census *all, fb_cache_table *table) {
    size_t place = 0;
    for (size_t passed = 0;;) {
        const fb_cache *next = NULL;
        size_t batches = 0;
        for (size_t i = 0; table != NULL && table != &fb_no_table.table && i <= table->mask; i++) {
            const fb_cache *cache = fb_caches_cache(table, i);
            if (has_fresh_batch(cache)) {
                batches++;
                bool is_lower = next == NULL || cache->spare < next->spare;
                next = cache->spare > place && is_lower ? cache : next;
            }
        }
        if (passed++ == batches) {
            break;
        }
        FB_ASSERT(next != NULL && next->spare_count <= all->depot->limit); /* or two overlap */
        fb_census_expect_fresh(all, place, next->spare - 1);
        place = next->spare - 1 + next->spare_count;
    }
    fb_census_expect_fresh(all, place, fb_bounded_created(all->depot));
}

/* Returns those of them that are out. */
static size_t check_cuts(const fb_pool *pool) {
    fb_link cell = pool->cuts.list;
    for (size_t i = 0; i < pool->cuts.listed; i++, cell = fb_cell_next((char *)cell)) {
        FB_ASSERT(fb_region_is_allocated(pool->group->region, (char *)cell + FB_HEADER));
    }
    FB_ASSERT(cell == 0 && pool->cuts.listed <= pool->cuts.created);
    return pool->cuts.created - pool->cuts.listed;
}

static void check_pool(const fb_pool *pool, fb_holdings *held) {
    fb_census all = {.depot = &pool->depot, .held = held};
    size_t before = held->out;
    bool borrows = FB_BORROWS && fb_depot_grows(&pool->depot);
    if (pool->built_in != 0) {
        fb_thread_visit(add_record, &all);
    }
    for (fb_cache_table *table = pool->tables; table != NULL && table != &fb_no_table.table;
         table = table->next) {
        FB_ASSERT(table != pool->tables || pool->mask <= table->mask);
        add_table(&all, pool, table);
    }
    if (pool->capacity != 0) {
        expect_fresh(&all, pool->tables);
    }
    if (borrows) {
        held->out += pool->depot.growth->created;
    } else if (pool->capacity != 0 || fb_depot_grows(&pool->depot)) {
        fb_census_close(&all);
    }
    held->out += fb_pool_cuts(pool) ? check_cuts(pool) : 0;
    fb_stats stats;
    fb_pool_measure(pool, &stats);
    size_t out = held->out - before;
    FB_ASSERT(stats.in_use == out && stats.allocations - stats.frees == out);
    FB_ASSERT(stats.cached == all.cached);
    FB_ASSERT(stats.peak >= out + all.cached || pool->frees_at_reset != 0);
}

size_t fb_group_validate(const fb_group *group, fb_holdings *shared) {
    size_t cut = 0;
    fb_holdings own = {0};
    fb_holdings *held = group->heap == &fb_shared_heap ? shared : &own;
    for (size_t i = 0; i < group->count; i++) {
        if (fb_pool_is_open(group->pools + i)) {
            check_pool(group->pools + i, held);
            cut += fb_pool_cuts(group->pools + i) ? group->pools[i].cuts.created : 0;
        }
    }
    shared->out += own.out;
    shared->runs += group->source == FB_FROM_HEAP;
    shared->nodes += own.nodes;
    shared->charges += own.charges;
    size_t runs = group->region != NULL ? fb_region_validate(group->region) : 0;
    if (group->heap != NULL && held != shared) {
        runs += fb_heap_validate(group->heap, own.owned_bytes);
    }
    FB_ASSERT(runs >= own.runs + cut);
    return runs - own.runs - cut;
}

void fb_group_validate_at_end(const fb_group *group) {
    if (fb_os_epoch() == 0) {
        fb_group_validate(group, &(fb_holdings){0});
    }
}

#endif
