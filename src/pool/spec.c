/* From a configuration to a pool in memory. */
#include "depot/slab.h"
#include "pool/pool.h"
#include "port/os.h"

/* The static macros give this much. */
_Static_assert(sizeof(fb_pool) <= FB_WORDS_(48), "a class outgrew its static metadata");

size_t fb_spec_stripes(void) {
    return fb_clamp(fb_power_above(2 * (size_t)fb_os_processors()), FB_FEWEST_STRIPES,
                    FB_MOST_STRIPES);
}

/* What lies on cache lines of its own: stripes, and then a bounded pool's table of caches. */
typedef struct lines {
    size_t stripes, caches;
    size_t size; /* with the room to align them */
} lines;

#define LINE_PADDING (FB_CACHE_LINE - FB_LINE)
#define SHORTEST_TABLE 32

static lines lines_of(const fb_spec *spec) {
    size_t threads = spec->threads;
    if (threads == 0) { /* one stripe lies in the fb_pool */
        size_t stripes = spec->capacity == 0 && spec->stripes > 1 ? spec->stripes : 0;
        return (lines){stripes, 0, stripes != 0 ? LINE_PADDING + stripes * FB_CACHE_LINE : 0};
    }
    size_t caches = fb_max(fb_power_above(threads), SHORTEST_TABLE);
    size_t size = LINE_PADDING + (threads + 1) * FB_CACHE_LINE + fb_caches_size(caches);
    FB_ASSERT(size <= FB_CACHES_ROOM_(threads));
    return (lines){threads + 1, caches, size};
}

/* The metadata is [growth][stripes][table][cells], each only where it is needed. */
static size_t growth_size(const fb_spec *spec) {
    return spec->capacity == 0 && !spec->in_buffer ? fb_round(sizeof(fb_growth), FB_LINE) : 0;
}

size_t fb_spec_metadata(const fb_spec *spec) {
    size_t each = spec->headers ? 0 : spec->threads != 0 ? FB_HEADER : sizeof(fb_table_entry);
    size_t cells = fb_min(fb_product(spec->count, each), FB_LARGEST);
    return growth_size(spec) + lines_of(spec).size + fb_round(cells, FB_LINE);
}

static void set_stride(fb_layout *layout, size_t stride) {
    size_t twos = fb_lowest_bit(stride);
    fb_set(layout->stride, stride);
    fb_set(layout->twos, twos);
    fb_set(layout->inverse, fb_odd_inverse(stride >> twos));
}

static void open_lines(fb_pool *pool, const fb_spec *spec, char *start) {
    fb_depot *depot = &pool->depot;
    lines all = lines_of(spec);
    fb_set(depot->stripes, all.stripes != 0 ? start : (char *)&pool->only_stripe);
    fb_cache_table *table = &fb_no_table.table;
    if (all.caches != 0) {
        table = fb_caches_open(start + all.stripes * FB_CACHE_LINE, all.caches, spec->threads);
    } else if (all.stripes != 0) {
        fb_set(depot->stripe_mask, (uint32_t)all.stripes - 1);
    }
    /* Not a plain store: a slow first user must not undo a table that was added since. */
    fb_cache_table *none = NULL;
    fb_cas(&pool->tables, &none, table, acq_rel);
    if (all.caches != 0) {
        fb_set(pool->mask, all.caches - 1);
    }
}

static void open_bounded(fb_depot *depot, const fb_spec *spec, char *cells, char *blocks) {
    fb_layout *layout = &depot->layout;
    fb_set(depot->limit, (uint32_t)spec->limit);
    fb_set(layout->count, spec->count);
    fb_set(layout->blocks, (uintptr_t)blocks);
    fb_set(layout->cells, (uintptr_t)cells);
    if (spec->threads == 0) {
        fb_set(depot->number_mask, (uint32_t)(fb_power_above(spec->count + 1) - 1));
    } else {
        fb_set(depot->owned, spec->threads);
    }
    fb_set(depot->step, spec->headers ? spec->stride : FB_HEADER);
    fb_set(depot->inverse, spec->headers ? fb_get(layout->inverse) : 1);
}

void fb_pool_open(fb_pool *pool, const fb_spec *spec, fb_group *group, char *metadata,
                  char *blocks) {
    fb_depot *depot = &pool->depot;
    fb_layout *layout = &depot->layout;
    fb_set(pool->size, spec->size);
    fb_set(pool->alignment, spec->alignment);
    fb_set(pool->capacity, spec->capacity);
    fb_set(pool->flags, spec->flags);
    fb_set(pool->group, group);
    set_stride(layout, spec->stride);
    fb_set(layout->mark, spec->headers ? (uintptr_t)pool + FB_MARK_KEY : 0);
    if (spec->headers || fb_group_is_xalloc(group)) {
        fb_depot_set_account(depot, &group->account, spec->size);
    }
    open_lines(pool, spec, fb_align(metadata + growth_size(spec), FB_CACHE_LINE));
    if (spec->capacity != 0) {
        open_bounded(depot, spec,
                     spec->headers ? blocks - FB_HEADER : metadata + lines_of(spec).size, blocks);
    } else if (!spec->in_buffer) {
        fb_slab_open(depot, (fb_growth *)metadata, fb_get(group->heap), spec->alignment);
    }
}
