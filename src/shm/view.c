/* A view's life cycle, and what takes the whole pool to find out. */
#include "shm/view.h"
#include "depot/cell.h"
#include "pool/registry.h"
#include "port/env.h"

#include <errno.h>
#include <string.h>

#define MOST_TRIES 100 /* of an open whose pool keeps being unlinked under it */
#define VERDICTS 256

static size_t view_size(void) {
    return fb_round(sizeof(fb_shm), fb_os_page_size());
}

static void measure(const fb_outsider *view, fb_stats *stats) {
    fb_shm_stats((const fb_shm *)view, stats);
}

static fb_status map_pool(fb_shm *view, const fb_shm_header *wanted, fb_shm_header *header) {
    fb_shm_layout layout;
    fb_status status = fb_object_read(&view->object, header, sizeof *header)
                           ? fb_shm_lay_out(header, &layout)
                           : FB_POOL_DAMAGED;
    if (status != FB_OK) {
        return status;
    }
    if (wanted != NULL && memcmp(wanted, header, offsetof(fb_shm_header, salt)) != 0) {
        return FB_POOL_MISMATCH;
    }
    if (view->object.size < layout.size || layout.size > FB_LARGEST) {
        return view->object.size < layout.size ? FB_POOL_DAMAGED : FB_NO_MEMORY;
    }
    view->size = (size_t)layout.size;
    status = fb_object_map(&view->object, view->size, (size_t)header->alignment, &view->start);
    if (status == FB_OK) {
        fb_shm_table_open(&view->table, view->start, header, &layout);
        view->blocks = view->start + layout.blocks;
        view->block_size = (size_t)header->block_size;
        view->stride = (size_t)layout.stride;
        view->twos = fb_lowest_bit(view->stride);
        view->inverse = fb_odd_inverse(view->stride >> view->twos);
    }
    return status;
}

/* Each view that a pool ever has gets a mark of its own, so one that is gone stays gone. */
static fb_status join(fb_shm *view, const fb_shm_header *wanted) {
    fb_shm_header header;
    fb_status status = fb_object_open(view->name, &view->object);
    if (status != FB_OK) {
        return status;
    }
    if ((status = map_pool(view, wanted, &header)) == FB_OK) {
        view->presence.mark =
            fb_rmw(add, (_Atomic uint32_t *)(view->start + FB_SHM_TICKETS), 1, relaxed) + 1;
        status = fb_presence_begin(view->name, &view->object, header.processes, &view->presence);
        if (status != FB_OK) {
            fb_object_unmap(view->start, view->size);
        }
    }
    if (status != FB_OK) {
        fb_object_close(&view->object);
    }
    return status;
}

static fb_status join_or_create(fb_shm *view, const fb_shm_config *config) {
    fb_shm_header header;
    fb_shm_layout layout = {0};
    fb_status status = config != NULL ? fb_shm_header_for(config, &header) : FB_OK;
    for (size_t tries = 0; status == FB_OK; tries++) {
        status = join(view, config != NULL ? &header : NULL);
        if (status != FB_NO_SUCH_POOL || tries == MOST_TRIES || (config == NULL && tries == 2)) {
            break;
        }
        status = FB_OK;
        if (config != NULL && fb_shm_lay_out(&header, &layout) == FB_OK) {
            header.salt = fb_object_salt();
            status = fb_object_create(view->name, config->mode != 0 ? config->mode : 0600,
                                      layout.size, &header, sizeof header);
        }
    }
    return status;
}

/* Unlike fb_shm_is_ours, this is right in a fork handler that runs before the library's. */
static bool opened_here(const fb_shm *view) {
    return view->epoch == fb_os_epoch();
}

static void leave(fb_shm *view) {
    bool allowed = fb_env_allow_cancel(false);
    if (opened_here(view)) {
        fb_presence_end(&view->presence);
    }
    fb_tool_show(view->start, view->size);
    fb_object_unmap(view->start, view->size);
    fb_object_close(&view->object);
    fb_env_allow_cancel(allowed);
}

static fb_status start_view(fb_shm *view, unsigned flags) {
    size_t windows = (view->table.capacity - 1) / view->table.window + 1;
    fb_set(view->rover, (uint32_t)(view->presence.place % windows * view->table.window));
    view->flags = flags;
    view->epoch = fb_os_epoch();
    view->outsider.measure = measure;
    const fb_storage storage = {FB_FROM_OUTSIDE, (char *)view, view->start, view_size(),
                                view->size};
    fb_group_open(&view->group, &storage, view, view->name, NULL);
    fb_status status =
        (flags & FB_PAGE_FLAGS) != 0 ? fb_group_prefault(&view->group, flags) : FB_OK;
    if (status == FB_OK && !fb_registry_add(&view->group)) {
        status = FB_NO_MEMORY;
    }
    if (status != FB_OK) {
        leave(view);
    }
    return status;
}

fb_status fb_shm_open(const char *name, const fb_shm_config *config, fb_shm **pool) {
    if (pool == NULL) {
        return FB_BAD_CONFIG;
    }
    *pool = NULL;
    fb_sanitizer_wrote(pool, sizeof(void *));
    if (fb_object_check_name(name) != FB_OK) {
        return FB_BAD_NAME;
    }
    fb_shm *view = fb_os_map(view_size(), 0);
    if (view == NULL) {
        return FB_NO_MEMORY;
    }
    memcpy(view->name, name, strlen(name));
    bool allowed = fb_env_allow_cancel(false);
    fb_status status = join_or_create(view, config);
    fb_env_allow_cancel(allowed);
    if (status != FB_OK ||
        (status = start_view(view, config != NULL ? config->flags : 0)) != FB_OK) {
        fb_os_unmap(view, view_size());
        return status;
    }
    *pool = view;
    return FB_OK;
}

static bool is_this_view(uint32_t owner, void *view) {
    return owner == ((const fb_shm *)view)->presence.mark;
}

size_t fb_shm_close(fb_shm *pool) {
    if (pool == NULL) {
        return 0;
    }
    fb_registry_remove(&pool->group);
    size_t freed = opened_here(pool) ? fb_shm_table_sweep(&pool->table, is_this_view, pool) : 0;
    leave(pool);
    fb_os_unmap(pool, view_size());
    return freed;
}

fb_status fb_shm_unlink(const char *name) {
    return fb_object_check_name(name) == FB_OK ? fb_object_unlink(name) : FB_BAD_NAME;
}

/* What the kernel has said during one sweep. An owner had its mark before it had any block, so one
 * that is seen in a word, and then found without its mark, is gone for good. */
typedef struct verdicts {
    const fb_shm *view;
    uint32_t owner[VERDICTS];
    bool gone[VERDICTS];
} verdicts;

static bool is_gone(uint32_t owner, void *context) {
    verdicts *known = context;
    size_t at = owner % VERDICTS;
    if (known->owner[at] != owner) {
        const fb_object *object = &known->view->object;
        known->owner[at] = owner;
        known->gone[at] = fb_presence_is_gone(object, owner) && fb_object_is_open(object);
    }
    return known->gone[at];
}

size_t fb_shm_reclaim(fb_shm *pool) {
    int saved = errno;
    verdicts known = {.view = pool};
    size_t freed = fb_shm_table_sweep(&pool->table, is_gone, &known);
    errno = saved;
    return freed;
}

void fb_shm_stats(const fb_shm *pool, fb_stats *stats) {
    size_t capacity = pool->table.capacity;
    *stats = (fb_stats){.name = pool->name,
                        .block_size = pool->block_size,
                        .capacity = capacity,
                        .created = capacity,
                        .failures = fb_get(pool->failures)};
    fb_sanitizer_wrote(stats, sizeof *stats);
    bool ours = opened_here(pool);
    for (uint32_t index = 0; index < capacity; index++) {
        uint32_t owner = fb_shm_table_owner(&pool->table, index);
        *(ours && owner == pool->presence.mark ? &stats->in_use : &stats->cached) += owner != 0;
    }
    fb_count gained = ours ? fb_get(pool->gained) : 0;
    stats->allocations = gained > stats->in_use ? gained : stats->in_use;
    stats->frees = stats->allocations - stats->in_use;
    stats->peak = stats->allocations < capacity ? (size_t)stats->allocations : capacity;
}
