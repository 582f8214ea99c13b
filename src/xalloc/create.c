/*
 * The life cycle of a user's xalloc. Its metadata is [fb_xalloc][pools][each pool's metadata], and
 * its blocks are [each bounded class][the region's].
 */
#include "depot/hint.h"
#include "xalloc/xalloc.h"

#include <string.h>

_Static_assert(sizeof(fb_xalloc) <= FB_WORDS_(64), "an xalloc outgrew its static metadata");

/* A configuration, and the totals over its classes. */
typedef struct design {
    const fb_xalloc_config *config;
    size_t count, alignment;
    size_t stripes;          /* as in fb_spec. With one stripe, it is in a buffer. */
    size_t defaults;         /* how many of the default classes it would have */
    size_t metadata, blocks; /* bytes, without the region's */
    size_t grows;            /* how many classes do */
} design;

/* The classes go in order of size, and `spec` holds the one before. Past the last it fails, and
 * leaves the size 0. */
static fb_status specify_class(const design *all, size_t index, fb_spec *spec) {
    fb_size_class one = {index < all->defaults ? fb_headed_size(index) : 0, 0};
    if (all->config->classes != NULL) {
        one = fb_class_after(all->config, spec->size);
    }
    *spec = (fb_spec){.size = one.size,
                      .alignment = all->alignment,
                      .capacity = one.capacity,
                      .threads = all->config->threads,
                      .flags = all->config->flags,
                      .headers = true,
                      .in_buffer = all->stripes == 1,
                      .guard = one.capacity == 0 ? FB_TOOL_GUARD : 0,
                      .stripes = all->stripes};
    return fb_spec_finish(spec);
}

static fb_status make_design(const fb_xalloc_config *config, size_t stripes, size_t defaults,
                             design *all) {
    fb_status status = fb_xalloc_config_check(config);
    if (status != FB_OK) {
        return status;
    }
    *all = (design){.config = config,
                    .alignment = fb_max(config->alignment, FB_MAX_ALIGN_),
                    .stripes = stripes,
                    .defaults = defaults};
    all->metadata = sizeof(fb_xalloc);
    all->blocks = FB_HEADER + all->alignment;
    fb_spec spec = {0};
    for (; (status = specify_class(all, all->count, &spec)) == FB_OK; all->count++) {
        all->metadata = fb_sum(all->metadata, sizeof(fb_pool) + fb_spec_metadata(&spec));
        all->blocks = fb_sum(all->blocks, spec.count * spec.stride);
        all->grows += spec.capacity == 0;
    }
    if (spec.size != 0) {
        return status;
    }
    return fb_sum(all->metadata, all->blocks) <= FB_LARGEST - FB_MIB ? FB_OK : FB_BAD_SIZE;
}

void fb_xalloc_open(fb_xalloc *xalloc, fb_pool *pools, size_t count, size_t alignment,
                    unsigned flags) {
    fb_set(xalloc->self, xalloc);
    fb_set(xalloc->alignment, alignment);
    fb_set(xalloc->flags, flags);
    fb_set(xalloc->group.pools, pools);
    fb_set(xalloc->group.count, count);
    fb_set(xalloc->group.is_xalloc, true);
    if (FB_BORROWS) {
        fb_hint_shut();
    }
    fb_vouch_for(xalloc, xalloc + 1);
    fb_vouch_for(pools, pools + count);
}

static void index_classes(fb_xalloc *xalloc, const fb_pool *pools, size_t count) {
    for (size_t i = 0, first = 0; i < FB_DEFAULT_CLASSES; i++) {
        while (first < count && fb_get(pools[first].size) <= fb_headed_size(i)) {
            first++;
        }
        fb_set(xalloc->first_class[i + 1], (unsigned char)first);
    }
}

/* The group is open, with its heap and region. */
static void open_classes(fb_xalloc *xalloc, const design *all, char *blocks) {
    fb_pool *pools = (fb_pool *)(xalloc + 1);
    char *metadata = (char *)(pools + all->count);
    blocks = fb_align(blocks + FB_HEADER, all->alignment);
    fb_spec spec = {0};
    for (size_t i = 0; i < all->count; i++) {
        specify_class(all, i, &spec);
        fb_pool *pool = &pools[i];
        fb_set(pool->self, pool);
        fb_pool_open(pool, &spec, &xalloc->group, metadata, blocks);
        metadata += fb_spec_metadata(&spec);
        blocks += spec.count * spec.stride;
    }
    /* The heap may once have unmapped these pages, and a free would ask the OS. */
    const fb_group *group = &xalloc->group;
    bool apart = fb_get(group->blocks) != NULL;
    fb_map_mark(apart ? fb_get(group->blocks) : fb_get(group->metadata),
                apart ? fb_get(group->blocks_size) : fb_get(group->metadata_size), false);
    index_classes(xalloc, pools, all->count);
    fb_set(xalloc->rounds, all->config->classes == NULL);
    fb_xalloc_open(xalloc, pools, all->count, all->alignment, all->config->flags);
}

/* The first run's header lies before it, and the last has none at its end: see depot/cut.h. */
static void open_region(fb_xalloc *xalloc, const design *all, char *metadata, char *start,
                        size_t size) {
    fb_set(xalloc->group.region,
           fb_region_open(metadata, start + FB_HEADER, start + FB_HEADER + size, all->alignment));
}

/* Of its flags for pages and the handler, only those in `applied` act. */
static fb_xalloc *resolve_xalloc(const fb_xalloc *handle, unsigned applied, fb_status *status) {
    fb_xalloc *xalloc = fb_handle_state(handle);
    *status = FB_OK;
    if (xalloc != NULL) {
        return xalloc;
    }
    fb_static_xalloc_ *descriptor = (fb_static_xalloc_ *)handle;
    const fb_xalloc_config *config = &descriptor->config;
    size_t bounded = descriptor->blocks_size - descriptor->extra_size;
    design all;
    *status = make_design(config, 1, 1, &all);
    if (*status != FB_OK || !fb_group_may_publish(config->flags & applied, config->name,
                                                  descriptor->blocks_size, status)) {
        return NULL;
    }
    fb_storage storage = {FB_FROM_STATIC, config->memory, descriptor->blocks, config->memory_size,
                          descriptor->blocks_size};
    char *extra = storage.blocks + bounded;
    xalloc = config->memory;
    fb_group_open(&xalloc->group, &storage, descriptor, config->name, NULL);
    if (descriptor->extra_size != 0) {
        open_region(xalloc, &all, storage.metadata + all.metadata, extra, descriptor->extra_size);
    }
    open_classes(xalloc, &all, storage.blocks);
    fb_tool_hide_once(&xalloc->group.tool_gate, storage.blocks, storage.blocks_size);
    fb_group_publish(&xalloc->group, xalloc, config->flags & applied);
    return xalloc;
}

fb_xalloc *fb_xalloc_resolve(const fb_xalloc *handle, fb_status *status) {
    return resolve_xalloc(handle, FB_ALL_FLAGS, status);
}

/* At run time the storage is one piece: [metadata][name][blocks][a heap, if it has one][the
 * region's metadata][its runs]. */
static size_t design_metadata(const design *all) {
    return FB_LINE + all->metadata + fb_name_size(all->config->name);
}

static size_t design_size(const design *all) {
    return design_metadata(all) + all->blocks + FB_LINE + FB_REGION_METADATA(0);
}

size_t fb_xalloc_memory_size(const fb_xalloc_config *config) {
    design all;
    return make_design(config, 1, 1, &all) == FB_OK ? design_size(&all) : 0;
}

/* `rest` follows the bounded classes. */
static void open_growth(fb_xalloc *xalloc, const design *all, char *rest, size_t runs) {
    rest = fb_align(rest, FB_LINE);
    if (all->stripes != 1 && all->grows != 0) {
        fb_set(xalloc->group.heap, (fb_heap *)rest);
        rest += sizeof(fb_heap);
    } else {
        memset(rest, 0, FB_REGION_METADATA(runs));
    }
    if (runs != 0) {
        char *start =
            fb_align(rest + FB_REGION_METADATA(runs) + FB_HEADER, fb_max(all->alignment, 16));
        open_region(xalloc, all, rest, start - FB_HEADER, runs);
        fb_tool_hide(start - FB_HEADER, runs & -(size_t)16);
    }
}

fb_status fb_xalloc_create(const fb_xalloc_config *config, fb_xalloc **xalloc) {
    if (xalloc != NULL) {
        *xalloc = NULL;
        fb_tool_wrote(xalloc, sizeof(void *));
    }
    if (xalloc == NULL || config == NULL) {
        return FB_BAD_CONFIG;
    }
    FB_SET_UP_CALL;
    design all;
    fb_storage storage;
    bool on_os = config->memory == NULL;
    fb_status status =
        make_design(config, on_os ? fb_spec_stripes() : 1, on_os ? FB_DEFAULT_CLASSES : 1, &all);
    if (status != FB_OK) {
        return status;
    }
    size_t needed = design_size(&all);
    size_t runs = on_os && config->classes == NULL ? FB_FIRST_REGION : 0;
    if (on_os) {
        needed +=
            sizeof(fb_heap) + (runs != 0 ? FB_REGION_METADATA(runs) + all.alignment + runs : 0);
    } else {
        size_t defaults = 1;
        runs =
            fb_cut_share(fb_min(fb_excess(config->memory_size, needed), FB_LARGEST), all.alignment,
                         config->classes == NULL ? sizeof(fb_pool) : 0, &defaults);
        make_design(config, 1, defaults, &all);
    }
    status = fb_storage_get(config->memory, config->memory_size, needed, design_metadata(&all),
                            &storage);
    if (status != FB_OK) {
        return status;
    }
    fb_xalloc *made = (fb_xalloc *)fb_align(storage.metadata, FB_LINE);
    const char *name = fb_name_copy((char *)made + all.metadata, config->name);
    char *blocks = storage.metadata + design_metadata(&all);
    fb_group_open(&made->group, &storage, made, name, NULL);
    open_growth(made, &all, blocks + all.blocks, runs);
    fb_tool_hide(blocks, all.blocks);
    open_classes(made, &all, blocks);
    status = fb_group_start(&made->group, config->flags);
    *xalloc = status == FB_OK ? made : NULL;
    return status;
}

fb_status fb_xalloc_prefault(fb_xalloc *xalloc, unsigned flags) {
    fb_status status = FB_BAD_CONFIG;
    xalloc = (flags & ~FB_PAGE_FLAGS) == 0 ? resolve_xalloc(xalloc, 0, &status) : NULL;
    return xalloc != NULL
               ? fb_group_prefault(&xalloc->group, flags | (unsigned)fb_get(xalloc->flags))
               : status;
}
