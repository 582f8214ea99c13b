/* The rows of statistics: one for each pool, and one for an xalloc's large blocks. */
#include "xalloc/stats.h"
#include "pool/registry.h"
#include "xalloc/xalloc.h"

#if !FB_HOSTED
#include "lean/list.h"
#endif

typedef struct visitor {
    void (*visit)(const fb_stats *stats, void *context);
    void *context;
} visitor;

static void show(const visitor *user, const fb_stats *stats) {
    fb_sanitizer_wrote(stats, sizeof *stats);
    fb_sanitizer_calls_back();
    user->visit(stats, user->context);
}

static void visit_large(const fb_xalloc *xalloc, const visitor *user) {
    size_t out = fb_get(xalloc->large.out);
    fb_count allocations = fb_get(xalloc->large.allocations);
    fb_stats stats = {.name = fb_get(xalloc->group.name),
                      .created = out,
                      .in_use = out,
                      .peak = fb_get(xalloc->large.peak),
                      .allocations = allocations,
                      .frees = allocations > out ? allocations - out : 0,
                      .failures = fb_get(xalloc->large.failures)};
    if (stats.allocations != 0 || stats.failures != 0) {
        show(user, &stats);
    }
}

static void visit_group(fb_group *group, void *user) {
    bool is_xalloc = fb_group_is_xalloc(group);
    for (size_t i = 0; i < fb_get(group->count); i++) {
        const fb_pool *pool = fb_get(group->pools) + i;
        if (!fb_pool_is_open(pool)) {
            continue;
        }
        fb_stats stats;
        fb_pool_measure(pool, &stats);
        if (!is_xalloc || stats.created != 0 || stats.allocations != 0 || stats.failures != 0) {
            show(user, &stats);
        }
    }
    if (is_xalloc) {
        visit_large(fb_xalloc_of(group), user);
    } else if (FB_HOSTED && fb_get(group->source) == FB_FROM_OUTSIDE) {
        const fb_outsider *outsider = fb_get(group->handle);
        fb_stats stats;
        outsider->measure(outsider, &stats);
        show(user, &stats);
    }
}

void fb_group_rows(fb_group *group, void (*visit)(const fb_stats *, void *), void *context) {
    visit_group(group, &(visitor){visit, context});
}

void fb_stats_visit(void (*visit)(const fb_stats *stats, void *context), void *context) {
    visitor user = {visit, context};
#if !FB_HOSTED
    fb_lean_show_pools(visit, context);
#endif
    fb_registry_visit(visit_group, &user);
}
