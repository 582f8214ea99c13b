/* The life cycle of a public pool's storage, with no OS. */
#include "lean/pool.h"

#include <string.h>

_Static_assert(sizeof(fb_lean_pool) <= FB_POOL_METADATA_(1, 0, 0), "a pool outgrew its metadata");

FB_NOINLINE bool fb_lean_open_pool(const fb_pool *handle) {
    const fb_pool_config *config = fb_descriptor_config(handle);
    if ((config->flags & ~FB_ALL_FLAGS) != 0) {
        return false;
    }
    fb_lean_pool *pool = config->memory;
    size_t stride = fb_round(config->block_size, FB_ALIGNMENT_(config->alignment));
    size_t twos = fb_lowest_bit(stride);
    fb_set(pool->stride, stride);
    fb_set(pool->twos, twos);
    fb_set(pool->inverse, fb_odd_inverse(stride >> twos));
    fb_lean_publish(fb_lean_pools, (void *)handle, pool, &pool->slot);
    return true;
}

static size_t size_with_entries(size_t count) {
    return fb_sum(sizeof(fb_lean_pool), fb_product(count, sizeof(fb_table_entry)));
}

size_t fb_lean_metadata_size(const fb_pool_config *config) {
    return fb_sum(fb_name_size(config->name) + FB_LINE + sizeof(fb_static_pool_),
                  size_with_entries(config->capacity));
}

fb_status fb_lean_create_pool(const fb_pool_config *config, size_t needed, fb_pool **pool) {
    fb_static_pool_ made = {.config = *config};
    size_t zeroed = sizeof made + size_with_entries(config->capacity);
    char *start;
    fb_status status = fb_lean_carve(config->memory, config->memory_size, needed, &made.config.name,
                                     zeroed, &start);
    if (status == FB_OK) {
        made.config.memory = start + sizeof made;
        if (made.config.blocks == NULL) {
            made.config.blocks = fb_align(start + zeroed, FB_ALIGNMENT_(made.config.alignment));
        }
        *pool = memcpy(start, &made, sizeof made);
        fb_lean_open_pool(*pool);
    }
    return status;
}

size_t fb_lean_destroy_pool(fb_pool *pool) {
    fb_lean_pool *state = fb_lean_pool_of(pool);
    fb_stats stats;
    fb_lean_measure(&state->stack, NULL, &stats);
    fb_lean_withdraw(fb_lean_pools, pool, fb_get(state->slot));
    memset(state, 0, size_with_entries(stats.created));
    return stats.in_use;
}
