/* The life cycle of a public pool. Its storage is [fb_pool][fb_group][books][name][blocks]. */
#include "pool/pool.h"

typedef struct lone_pool {
    fb_pool pool;
    fb_group group;
} lone_pool;

_Static_assert(sizeof(lone_pool) + FB_LINE <= FB_WORDS_(72), "a pool outgrew its static books");

static fb_status make_plan(const fb_pool_config *config, fb_plan *plan) {
    *plan = (fb_plan){.size = config->block_size,
                      .alignment = config->alignment,
                      .capacity = config->capacity,
                      .threads = config->threads,
                      .flags = config->flags};
    return fb_plan_finish(plan);
}

static fb_pool *open_pool(const fb_plan *plan, const fb_storage *storage, void *handle,
                          const char *name, char *blocks) {
    lone_pool *lone = (lone_pool *)fb_align(storage->books, FB_LINE);
    fb_heap *heap = FB_HOSTED && plan->capacity == 0 ? &fb_shared_heap : NULL;
    fb_group_open(&lone->group, storage, handle != NULL ? handle : lone, name, heap);
    fb_set(lone->group.pools, &lone->pool);
    fb_set(lone->group.count, 1);
    fb_pool_open(&lone->pool, plan, &lone->group, (char *)(lone + 1), blocks);
    if (heap != NULL) {
        fb_pool_open_growth(&lone->pool, plan, (char *)(lone + 1));
    }
    return &lone->pool;
}

fb_pool *fb_pool_resolve(const fb_pool *handle, fb_status *status) {
    fb_pool *pool = fb_handle_state(handle);
    *status = FB_OK;
    if (pool != NULL) {
        return pool;
    }
    fb_static_pool_ *descriptor = (fb_static_pool_ *)handle;
    const fb_pool_config *config = &descriptor->config;
    fb_plan plan;
    *status = descriptor->version == FB_STATIC_VERSION_ ? make_plan(config, &plan) : FB_BAD_CONFIG;
    if (*status != FB_OK) {
        return NULL;
    }
    fb_storage storage = {FB_FROM_STATIC, config->memory, config->blocks, config->memory_size,
                          descriptor->blocks_size};
    pool = open_pool(&plan, &storage, descriptor, config->name, config->blocks);
    if (fb_depot_is_watched(&pool->depot)) {
        fb_group *group = fb_get(pool->group);
        fb_tool_open_once(&group->tool_gate, group, config->blocks, plan.count * plan.stride);
    }
    fb_group_publish(fb_get(pool->group), pool, plan.flags);
    return pool;
}

static size_t books_size(const fb_pool_config *config, const fb_plan *plan) {
    return FB_LINE + sizeof(lone_pool) + fb_plan_books(plan) + fb_group_name_size(config->name);
}

static size_t total_size(const fb_pool_config *config, const fb_plan *plan) {
    size_t blocks = config->blocks != NULL ? 0 : plan->count * plan->stride + plan->alignment - 1;
    return fb_sum(books_size(config, plan), blocks);
}

static fb_status check(const fb_pool_config *config, fb_plan *plan) {
    if (config == NULL) {
        return FB_BAD_CONFIG;
    }
    fb_status status = make_plan(config, plan);
    if (status != FB_OK) {
        return status;
    }
    const size_t *reserved = config->reserved;
    bool needs_capacity =
        config->memory != NULL || config->blocks != NULL || (config->flags & FB_PAGE_FLAGS) != 0;
    if ((reserved[0] | reserved[1] | reserved[2] | reserved[3]) != 0 ||
        (needs_capacity && config->capacity == 0) ||
        (config->blocks != NULL && config->threads != 0)) {
        return FB_BAD_CONFIG;
    }
    if ((uintptr_t)config->blocks % plan->alignment != 0) {
        return FB_BAD_ALIGNMENT;
    }
    bool wraps = plan->count * plan->stride > UINTPTR_MAX - (uintptr_t)config->blocks;
    return plan->capacity != 0 && (wraps || total_size(config, plan) > FB_LARGEST) ? FB_BAD_SIZE
                                                                                   : FB_OK;
}

size_t fb_pool_memory_size(const fb_pool_config *config) {
    fb_plan plan;
    return check(config, &plan) == FB_OK && plan.capacity != 0 ? total_size(config, &plan) : 0;
}

static fb_status get_storage(const fb_pool_config *config, fb_plan *plan, fb_storage *storage) {
    if (plan->capacity == 0) {
        plan->stripes = fb_plan_stripes();
        size_t size = books_size(config, plan);
        char *books = FB_HOSTED ? fb_heap_take_books(&fb_shared_heap, size, FB_BOOKS) : NULL;
        *storage = (fb_storage){FB_FROM_HEAP, books, NULL, size, 0};
        return books != NULL ? FB_OK : FB_NO_MEMORY;
    }
    size_t needed = total_size(config, plan);
    fb_status status = fb_storage_get(config->memory, config->memory_size, needed,
                                      books_size(config, plan), storage);
    if (status == FB_OK && config->memory != NULL) {
        storage->books_size = needed; /* the rest stays the caller's */
    }
    if (config->blocks != NULL) {
        storage->blocks = config->blocks;
        storage->blocks_size = plan->count * plan->stride;
    }
    return status;
}

fb_status fb_pool_create(const fb_pool_config *config, fb_pool **pool) {
    if (pool == NULL) {
        return FB_BAD_CONFIG;
    }
    *pool = NULL;
    fb_plan plan;
    fb_storage storage;
    fb_status status = check(config, &plan);
    if (status != FB_OK || (status = get_storage(config, &plan, &storage)) != FB_OK) {
        return status;
    }
    char *end = storage.books + books_size(config, &plan);
    const char *name = fb_group_copy_name(end - fb_group_name_size(config->name), config->name);
    char *blocks = config->blocks;
    if (blocks == NULL && plan.capacity != 0) {
        blocks = fb_align(end, plan.alignment);
    }
    fb_pool *made = open_pool(&plan, &storage, NULL, name, blocks);
    if (fb_depot_is_watched(&made->depot)) {
        fb_tool_hide(blocks, plan.count * plan.stride);
    }
    status = fb_group_start(fb_get(made->group), plan.flags);
    *pool = status == FB_OK ? made : NULL;
    return status;
}

size_t fb_pool_destroy(fb_pool *pool) {
    pool = pool != NULL ? fb_handle_state(pool) : NULL;
    return pool != NULL ? fb_group_destroy(fb_get(pool->group)) : 0;
}

fb_status fb_pool_prefault(fb_pool *pool, unsigned flags) {
    fb_status status;
    pool = fb_pool_resolve(pool, &status);
    if (pool == NULL) {
        return status;
    }
    if (fb_get(pool->capacity) == 0 || (flags & ~FB_PAGE_FLAGS) != 0) {
        return FB_BAD_CONFIG;
    }
    return fb_group_prefault(fb_get(pool->group), flags);
}
