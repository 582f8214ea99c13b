#include "xalloc/validate.h"
#include "depot/hint.h"
#include "depot/validate.h"
#include "heap/validate.h"
#include "pool/registry.h"
#include "pool/validate.h"
#include "xalloc/xalloc.h"

#ifndef NDEBUG

static void add_group(fb_group *group, void *context) {
    fb_holdings *shared = context;
    size_t large = fb_group_is_xalloc(group) ? fb_xalloc_of(group)->large.out : 0;
    bool shares = group->heap == &fb_shared_heap;
    size_t runs = FB_BORROWS && group->heap != NULL ? 0 : large;
    FB_ASSERT(fb_group_validate(group, shared) == (shares ? 0 : runs));
    shared->runs += shares ? runs : 0;
    shared->out += large;
}

typedef struct account {
    const fb_record *record;
    uint32_t serial;
    size_t spent;
} account;

/* A thread's exit must find each of its caches, and its tally must cover them. */
static void add_sizes(fb_group *group, void *context) {
    account *of = context;
    for (const fb_pool *pool = group->pools; pool != NULL && pool < group->pools + group->count;
         pool++) {
        if (!fb_pool_is_open(pool) || !fb_pool_has_caches(pool)) {
            continue;
        }
        const fb_cache *cache = pool->built_in != 0 ? &of->record->caches[pool->built_in - 1]
                                                    : fb_caches_find(pool->tables, of->serial);
        if (cache != NULL && fb_cache_is_open(cache)) {
            FB_ASSERT(of->record->marks[group->slot % FB_RECORD_MARKS]);
            bool counts = fb_depot_grows(&pool->depot);
            of->spent += counts ? cache->size * pool->depot.layout.stride : 0;
        }
    }
}

size_t fb_library_validate(void) {
    fb_holdings shared = {0};
    fb_registry_visit(FB_REACH_ALL, add_group, &shared);
    FB_ASSERT(fb_heap_validate(&fb_shared_heap, shared.owned_bytes) == shared.runs);
    fb_nodes_validate(&shared);
    for (uint32_t serial = 1; serial <= fb_thread_records.room; serial++) {
        account of = {fb_array_at(&fb_thread_records, sizeof(fb_record), serial), serial, 0};
        if (of.record->owner != 0) {
            fb_registry_visit(FB_REACH_ALL, add_sizes, &of);
            FB_ASSERT(of.spent <= of.record->tally.spent &&
                      of.record->tally.spent <= FB_THREAD_BYTES);
        }
    }
    size_t hints = 0; /* that name a class, which must have a slab there */
    for (size_t i = 0; i < FB_HINTS; i++) {
        hints += fb_hints[i] < 0 || fb_hints[i] > fb_hint_for_class(FB_HINT_BIAS);
    }
    FB_ASSERT(hints <= shared.hints && fb_hints[0] >= 0);
    return shared.out;
}

#endif
