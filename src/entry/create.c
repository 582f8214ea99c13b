/* The life cycle of a public pool. Its storage is [fb_pool][fb_group][metadata][name][blocks],
 * or with no OS as in lean/pool.h. */
#include "entry/entry.h"
#include "pool/trim.h"

typedef struct lone_pool {
    fb_pool pool;
    fb_group group;
} lone_pool;

_Static_assert(!FB_HOSTED || sizeof(lone_pool) + FB_LINE <= FB_WORDS_(72),
               "a pool outgrew its static metadata");

static fb_status make_spec(const fb_pool_config *config, fb_spec *spec) {
    *spec = (fb_spec){.size = config->block_size,
                      .alignment = config->alignment,
                      .capacity = config->capacity,
                      .threads = config->threads,
                      .flags = config->flags};
    return fb_spec_finish(spec);
}

/* Lets a handle's calls take the path of fbmt/inline.h, where the pool has magazines. One thread
 * does this. Release pairs with the acquire there; an old mask is only too short. */
static void open_front(void *handle, const fb_pool *pool) {
    const fb_layout *layout = &pool->depot.layout;
    fb_front_ *front = handle;
    if (!fb_pool_has_caches(pool) || fb_entry_grows(pool)) {
        return;
    }
    front->blocks = fb_get(layout->blocks);
    front->cells = fb_get(layout->cells);
    front->stride = fb_get(layout->stride);
    front->count = fb_get(layout->count);
    front->inverse = fb_get(layout->inverse);
    front->twos = fb_get(layout->twos);
    front->base = front->blocks - front->cells / FB_HEADER * front->stride;
    fb_store((_Atomic uintptr_t *)&front->mask, fb_get(pool->mask), relaxed);
    fb_store((_Atomic uintptr_t *)&front->table, (uintptr_t)fb_get(pool->tables), release);
}

static fb_pool *open_pool(const fb_spec *spec, const fb_storage *storage, char *start, void *handle,
                          const char *name, char *blocks) {
    lone_pool *lone = (lone_pool *)fb_align(start, FB_LINE);
    fb_heap *heap = spec->capacity == 0 ? &fb_shared_heap : NULL;
    fb_group_open(&lone->group, storage, handle != NULL ? handle : lone, name, heap);
    fb_set(lone->group.pools, &lone->pool);
    fb_set(lone->group.count, 1);
    fb_set(lone->pool.self, &lone->pool);
    fb_pool_open(&lone->pool, spec, &lone->group, (char *)(lone + 1), blocks);
    return &lone->pool;
}

/* Of its flags for pages and the handler, only those in `applied` act. */
static fb_pool *resolve_pool(const fb_pool *handle, unsigned applied, fb_status *status) {
    fb_pool *pool = FB_HOSTED ? fb_pool_if_open(handle) : fb_public_pool(handle);
    *status = pool != NULL ? FB_OK : FB_BAD_CONFIG;
    if (!FB_HOSTED || pool != NULL) {
        return pool;
    }
    fb_static_pool_ *descriptor = (fb_static_pool_ *)handle;
    const fb_pool_config *config = &descriptor->config;
    fb_spec spec;
    *status = make_spec(config, &spec);
    if (*status != FB_OK || !fb_group_may_publish(config->flags & applied, config->name,
                                                  descriptor->blocks_size, status)) {
        return NULL;
    }
    fb_storage storage = {FB_FROM_STATIC, config->memory, config->blocks, config->memory_size,
                          descriptor->blocks_size};
    pool = open_pool(&spec, &storage, storage.metadata, descriptor, config->name, config->blocks);
    if (fb_depot_is_watched(&pool->depot)) {
        fb_tool_hide_once(&fb_get(pool->group)->tool_gate, config->blocks,
                          spec.count * spec.stride);
    }
    if (fb_group_publish(fb_get(pool->group), pool, spec.flags & applied)) {
        open_front(descriptor, pool);
    }
    return pool;
}

fb_pool *fb_pool_resolve(const fb_pool *handle, fb_status *status) {
    return resolve_pool(handle, FB_ALL_FLAGS, status);
}

static size_t metadata_size(const fb_pool_config *config, const fb_spec *spec) {
    return FB_HOSTED
               ? FB_LINE + sizeof(lone_pool) + fb_spec_metadata(spec) + fb_name_size(config->name)
               : fb_lean_metadata_size(config);
}

static size_t total_size(const fb_pool_config *config, const fb_spec *spec) {
    size_t blocks = config->blocks != NULL ? 0 : spec->count * spec->stride + spec->alignment - 1;
    return fb_sum(metadata_size(config, spec), blocks);
}

static fb_status check(const fb_pool_config *config, fb_spec *spec) {
    if (config == NULL) {
        return FB_BAD_CONFIG;
    }
    fb_status status = make_spec(config, spec);
    if (status != FB_OK) {
        return status;
    }
    bool needs_capacity =
        config->memory != NULL || config->blocks != NULL || (config->flags & FB_PAGE_FLAGS) != 0;
    if ((needs_capacity && config->capacity == 0) ||
        (config->blocks != NULL && config->threads != 0)) {
        return FB_BAD_CONFIG;
    }
    if ((uintptr_t)config->blocks % spec->alignment != 0) {
        return FB_BAD_ALIGNMENT;
    }
    bool wraps = spec->count * spec->stride > UINTPTR_MAX - (uintptr_t)config->blocks;
    return spec->capacity != 0 && (wraps || total_size(config, spec) > FB_LARGEST) ? FB_BAD_SIZE
                                                                                   : FB_OK;
}

size_t fb_pool_memory_size(const fb_pool_config *config) {
    fb_spec spec;
    return check(config, &spec) == FB_OK && spec.capacity != 0 ? total_size(config, &spec) : 0;
}

/* How far into a mapping of its own a pool starts. Were that the same for all, a thread that uses
 * many would find their first lines evicting each other from the processor's cache. */
static size_t next_colour(const fb_pool_config *config) {
    enum { COLOURS = 16, STEP = 5 };
    static _Atomic size_t pools_made;
    return config->memory == NULL && config->capacity != 0
               ? fb_rmw(add, &pools_made, STEP, relaxed) % COLOURS * FB_CACHE_LINE
               : 0;
}

/* What a tool gets after the last block, to catch an overrun with. */
static size_t last_guard(const fb_pool_config *config) {
    return config->memory == NULL && config->blocks == NULL && config->capacity != 0
               ? 8 * FB_TOOL_GUARD
               : 0;
}

static fb_status get_storage(const fb_pool_config *config, fb_spec *spec, size_t colour,
                             fb_storage *storage) {
    if (spec->capacity == 0) {
        spec->stripes = fb_spec_stripes();
        size_t size = metadata_size(config, spec);
        char *metadata;
        for (unsigned round = 0;
             (metadata = fb_heap_take_metadata(&fb_shared_heap, size)) == NULL &&
             fb_trim_for(NULL, &round);) {
        }
        *storage = (fb_storage){FB_FROM_HEAP, metadata, NULL, size, 0};
        return metadata != NULL ? FB_OK : FB_NO_MEMORY;
    }
    size_t needed = total_size(config, spec) + colour + last_guard(config);
    fb_status status = fb_storage_get(config->memory, config->memory_size, needed,
                                      metadata_size(config, spec), storage);
    if (status == FB_OK && config->memory != NULL) {
        storage->metadata_size = needed; /* the rest stays the caller's */
    }
    if (config->blocks != NULL) {
        storage->blocks = config->blocks;
        storage->blocks_size = spec->count * spec->stride;
    }
    return status;
}

fb_status fb_pool_create(const fb_pool_config *config, fb_pool **pool) {
    if (pool == NULL) {
        return FB_BAD_CONFIG;
    }
    FB_SET_UP_CALL;
    *pool = NULL;
    fb_tool_wrote(pool, sizeof(void *));
    fb_spec spec;
    fb_storage storage;
    fb_status status = check(config, &spec);
    if (!FB_HOSTED && status == FB_OK) {
        return fb_lean_create_pool(config, total_size(config, &spec), pool);
    }
    size_t colour = FB_HOSTED && status == FB_OK ? next_colour(config) : 0;
    if (status != FB_OK || (status = get_storage(config, &spec, colour, &storage)) != FB_OK) {
        return status;
    }
    char *start = storage.metadata + colour;
    char *end = start + metadata_size(config, &spec);
    const char *name = fb_name_copy(end - fb_name_size(config->name), config->name);
    char *blocks = config->blocks;
    if (blocks == NULL && spec.capacity != 0) {
        blocks = fb_align(end, spec.alignment);
    }
    fb_pool *made = open_pool(&spec, &storage, start, NULL, name, blocks);
    if (fb_depot_is_watched(&made->depot)) {
        fb_tool_hide(blocks, spec.count * spec.stride + last_guard(config));
    }
    open_front(made, made);
    status = fb_group_start(fb_get(made->group), spec.flags);
    *pool = status == FB_OK ? made : NULL;
    return status;
}

size_t fb_pool_destroy(fb_pool *pool) {
    fb_pool *handle = pool;
    pool = pool != NULL ? fb_pool_if_open(pool) : NULL;
    if (FB_HOSTED && pool != NULL && pool != handle) { /* a static one's front outlives it */
        ((fb_front_ *)handle)->table = 0;
    }
    return pool == NULL ? 0
           : FB_HOSTED  ? fb_group_destroy(fb_get(pool->group))
                        : fb_lean_destroy_pool(pool);
}

fb_status fb_pool_prefault(fb_pool *pool, unsigned flags) {
    fb_status status = FB_BAD_CONFIG;
    pool = (flags & ~FB_PAGE_FLAGS) == 0 ? resolve_pool(pool, 0, &status) : NULL;
    if (!FB_HOSTED || pool == NULL) {
        return status;
    }
    if (fb_get(pool->capacity) == 0) {
        return FB_BAD_CONFIG;
    }
    return fb_group_prefault(fb_get(pool->group), flags | (unsigned)fb_get(pool->flags));
}
