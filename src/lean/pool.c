/* The public calls on a pool, with no OS. A handle is always a descriptor. */
#include "lean/list.h"
#include "lean/stack.h"
#include "port/fault.h"

#include <string.h>

/* It lies at the descriptor's `memory`. A cell that is out holds FB_ENTRY_OUT. */
typedef struct lean_pool {
    fb_lean_stack stack;
    _Atomic size_t stride, inverse, twos; /* the last two for fb_exact_quotient */
    _Atomic size_t slot;                  /* see fb_lean_publish */
    fb_table_entry cells[];
} lean_pool;

_Static_assert(offsetof(lean_pool, cells) <= FB_POOL_METADATA_(1, 0, 0),
               "a pool outgrew its metadata");

FB_INLINE const fb_pool_config *config_of(const fb_pool *handle) {
    return &((const fb_static_pool_ *)handle)->config;
}

FB_INLINE lean_pool *pool_if_open(const fb_pool *handle) {
    return fb_load((_Atomic(void *) *)handle, acquire); /* pairs with fb_lean_publish */
}

static size_t stride_of(const fb_pool_config *config) {
    return fb_round(config->block_size, FB_ALIGNMENT_(config->alignment));
}

/* NULL if it cannot be. The macros have checked the rest. Several callers may do this at once, and
 * all write the same values. */
static FB_NOINLINE lean_pool *open_lean_pool(const fb_pool *handle) {
    const fb_pool_config *config = config_of(handle);
    lean_pool *pool = pool_if_open(handle);
    if (pool != NULL || (config->flags & ~FB_ALL_FLAGS) != 0) {
        return pool;
    }
    pool = config->memory;
    size_t stride = stride_of(config);
    size_t twos = fb_lowest_bit(stride);
    fb_set(pool->stride, stride);
    fb_set(pool->twos, twos);
    fb_set(pool->inverse, fb_odd_inverse(stride >> twos));
    fb_lean_publish((void *)handle, FB_LEAN_POOL, pool, &pool->slot);
    return pool;
}

FB_INLINE char *block_of(const fb_pool *handle, const lean_pool *pool, size_t index) {
    return (char *)config_of(handle)->blocks + index * fb_get(pool->stride);
}

/* The cell of the block that starts at any address, or NULL. `pool` may be NULL. */
FB_INLINE fb_table_entry *cell_of(const fb_pool *handle, lean_pool *pool, const void *block) {
    if (pool == NULL) {
        return NULL;
    }
    size_t index = fb_exact_quotient((uintptr_t)block - (uintptr_t)config_of(handle)->blocks,
                                     fb_get(pool->inverse), fb_get(pool->twos));
    return index < config_of(handle)->capacity ? &pool->cells[index] : NULL;
}

FB_INLINE bool cell_is_out(fb_table_entry *cell) {
    return cell != NULL && fb_load(cell, relaxed) == FB_ENTRY_OUT;
}

FB_INLINE void *take_block(const fb_pool *handle, lean_pool *pool) {
    fb_table_entry *cell = (fb_table_entry *)fb_lean_take(
        &pool->stack, (char *)pool->cells, sizeof *cell, config_of(handle)->capacity, false);
    if (cell == NULL) {
        return NULL;
    }
    fb_store(cell, FB_ENTRY_OUT, relaxed);
    return block_of(handle, pool, (size_t)(cell - pool->cells));
}

static bool pool_retries(const fb_pool *handle, lean_pool *pool, size_t size) {
    const fb_pool_config *config = config_of(handle);
    if ((config->flags & FB_NO_OOM_HANDLER) == 0 &&
        fb_fault_exhausted(config->name != NULL ? config->name : "", size)) {
        return true;
    }
    fb_rmw(add, &pool->stack.failures, 1, relaxed);
    return false;
}

void *fb_pool_alloc(fb_pool *pool) {
    lean_pool *state = pool_if_open(pool);
    if (state == NULL && (state = open_lean_pool(pool)) == NULL) {
        return NULL;
    }
    void *block;
    while ((block = take_block(pool, state)) == NULL &&
           pool_retries(pool, state, config_of(pool)->block_size)) {
    }
    return block;
}

void *fb_pool_calloc(fb_pool *pool) {
    void *block = fb_pool_alloc(pool);
    return block != NULL ? memset(block, 0, config_of(pool)->block_size) : NULL;
}

static void refuse_block(const fb_pool *handle, const void *block, const fb_table_entry *cell) {
    fb_report_misuse(cell != NULL ? FB_DOUBLE_FREE : FB_FOREIGN_POINTER, block,
                     config_of(handle)->name);
}

void fb_pool_free(fb_pool *pool, void *block) {
    lean_pool *state = pool_if_open(pool);
    fb_table_entry *cell = cell_of(pool, state, block);
    if (cell_is_out(cell)) {
        fb_lean_give(&state->stack, (char *)state->cells, (char *)cell, false);
    } else if (block != NULL) {
        refuse_block(pool, block, cell);
    }
}

/* The first pass marks each block as free, so that one listed twice is caught too. */
void fb_pool_free_bulk(fb_pool *pool, void *const *blocks, size_t count) {
    lean_pool *state = pool_if_open(pool);
    size_t good = 0;
    for (; good < count; good++) {
        fb_table_entry *cell = cell_of(pool, state, blocks[good]);
        if (cell_is_out(cell)) {
            fb_store(cell, 0, relaxed);
        } else if (blocks[good] != NULL) {
            break;
        }
    }
    for (size_t i = 0; i < good; i++) {
        fb_table_entry *cell = cell_of(pool, state, blocks[i]);
        if (cell != NULL && good == count) {
            fb_lean_give(&state->stack, (char *)state->cells, (char *)cell, false);
        } else if (cell != NULL) {
            fb_store(cell, FB_ENTRY_OUT, relaxed);
        }
    }
    if (good != count) {
        refuse_block(pool, blocks[good], cell_of(pool, state, blocks[good]));
    }
}

bool fb_pool_alloc_bulk(fb_pool *pool, void **blocks, size_t count) {
    const fb_pool_config *config = config_of(pool);
    lean_pool *state = open_lean_pool(pool);
    if (state == NULL) {
        return count == 0;
    }
    do {
        size_t done = 0;
        /* A request that can never be met takes no blocks from handlers meanwhile. */
        while (count <= config->capacity && done < count &&
               (blocks[done] = take_block(pool, state)) != NULL) {
            done++;
        }
        if (done == count) {
            return true;
        }
        /* The caller never had them, so they count neither way. */
        fb_pool_free_bulk(pool, blocks, done);
        fb_rmw(sub, &state->stack.allocations, done, relaxed);
        fb_rmw(sub, &state->stack.frees, done, relaxed);
    } while (pool_retries(pool, state, fb_product(count, config->block_size)));
    return false;
}

/* ---- Questions ---- */

bool fb_pool_attach(fb_pool *pool) {
    open_lean_pool(pool);
    return false;
}

size_t fb_pool_step_bound(const fb_pool *pool) {
    (void)pool;
    return 0;
}

bool fb_pool_fits(const fb_pool *pool, size_t size, size_t alignment) {
    return open_lean_pool(pool) != NULL && size <= config_of(pool)->block_size &&
           FB_ALIGNMENT_(alignment) <= FB_ALIGNMENT_(config_of(pool)->alignment);
}

bool fb_pool_owns(const fb_pool *pool, const void *address) {
    const fb_pool_config *config = config_of(pool);
    return open_lean_pool(pool) != NULL &&
           (uintptr_t)address - (uintptr_t)config->blocks < config->capacity * stride_of(config);
}

bool fb_pool_is_allocated(const fb_pool *pool, const void *block) {
    return cell_is_out(cell_of(pool, pool_if_open(pool), block));
}

size_t fb_pool_index_of(const fb_pool *pool, const void *block) {
    lean_pool *state = open_lean_pool(pool);
    fb_table_entry *cell = cell_of(pool, state, block);
    return cell != NULL ? (size_t)(cell - state->cells) : SIZE_MAX;
}

void *fb_pool_block_at(const fb_pool *pool, size_t index) {
    const lean_pool *state = open_lean_pool(pool);
    return state != NULL && index < config_of(pool)->capacity ? block_of(pool, state, index) : NULL;
}

size_t fb_pool_visit(fb_pool *pool, fb_block_visitor *visit, void *context) {
    lean_pool *state = pool_if_open(pool);
    size_t created = state != NULL ? fb_get(state->stack.fresh) : 0;
    size_t seen = 0;
    for (size_t i = 0; i < created; i++) {
        if (cell_is_out(&state->cells[i])) {
            seen++;
            if (!visit(block_of(pool, state, i), config_of(pool)->block_size, context)) {
                break;
            }
        }
    }
    return seen;
}

void fb_pool_stats(const fb_pool *pool, fb_stats *stats) {
    const fb_pool_config *config = config_of(pool);
    const lean_pool *state = pool_if_open(pool);
    *stats = (fb_stats){.name = config->name != NULL ? config->name : "",
                        .block_size = config->block_size,
                        .capacity = config->capacity};
    if (state != NULL) {
        fb_lean_measure(&state->stack, stats);
    }
}

static bool next_pool_row(const void *pool, size_t *place, fb_stats *row) {
    fb_pool_stats(pool, row);
    return (*place)++ == 0;
}

void fb_lean_show_pools(void (*visit)(const fb_stats *stats, void *context), void *context) {
    fb_lean_show(FB_LEAN_POOL, next_pool_row, visit, context);
}

/* The list is so short that a note would save nothing. */
void fb_pool_note_(const fb_pool *pool, const void *block) {
    (void)pool, (void)block;
}

typedef struct lean_search {
    const void *block;
    fb_pool *pool;
} lean_search;

/* A pool may lie within a block of another. The inner one has the smaller blocks. */
static void try_pool(void *pool, void *context) {
    lean_search *state = context;
    if (fb_pool_owns(pool, state->block) &&
        (state->pool == NULL || config_of(pool)->block_size < config_of(state->pool)->block_size)) {
        state->pool = pool;
    }
}

fb_pool *fb_pool_find_(const void *block) {
    lean_search state = {block, NULL};
    fb_lean_walk(FB_LEAN_POOL, try_pool, &state);
    return state.pool;
}

/* ---- The life cycle. A caller's buffer is [name][descriptor][lean_pool][cells][blocks]. ---- */

static size_t lean_metadata_size(const fb_pool_config *config) {
    return fb_sum(sizeof(lean_pool), fb_product(config->capacity, sizeof(fb_table_entry)));
}

static size_t bytes_for(const fb_pool_config *config) {
    size_t blocks = fb_sum(fb_product(config->capacity, stride_of(config)),
                           FB_ALIGNMENT_(config->alignment) - 1);
    return fb_sum(fb_lean_name_size(config->name) + FB_LINE + sizeof(fb_static_pool_),
                  fb_sum(lean_metadata_size(config), config->blocks != NULL ? 0 : blocks));
}

static fb_status check_pool(const fb_pool_config *config) {
    if (config == NULL) {
        return FB_BAD_CONFIG;
    }
    if (config->block_size - 1 >= FB_MAX_BLOCK_SIZE || config->capacity > FB_MAX_CAPACITY) {
        return FB_BAD_SIZE;
    }
    if (!FB_VALID_ALIGNMENT_(config->alignment)) {
        return FB_BAD_ALIGNMENT;
    }
    if (config->threads > FB_MAX_THREADS || (config->flags & ~FB_ALL_FLAGS) != 0 ||
        !fb_pool_config_agrees(config)) {
        return FB_BAD_CONFIG;
    }
    if (((uintptr_t)config->blocks & (FB_ALIGNMENT_(config->alignment) - 1)) != 0) {
        return FB_BAD_ALIGNMENT;
    }
    size_t blocks = fb_product(config->capacity, stride_of(config));
    return blocks > fb_min(FB_LARGEST, UINTPTR_MAX - (uintptr_t)config->blocks) ||
                   bytes_for(config) > FB_LARGEST
               ? FB_BAD_SIZE
               : FB_OK;
}

size_t fb_pool_memory_size(const fb_pool_config *config) {
    return check_pool(config) == FB_OK && config->capacity != 0 ? bytes_for(config) : 0;
}

fb_status fb_pool_create(const fb_pool_config *config, fb_pool **pool) {
    if (pool == NULL) {
        return FB_BAD_CONFIG;
    }
    *pool = NULL;
    fb_status status = check_pool(config);
    if (status != FB_OK) {
        return status;
    }
    fb_static_pool_ made = {.config = *config};
    char *start;
    status = fb_lean_carve(config->memory, config->memory_size, bytes_for(config),
                           &made.config.name, sizeof made + lean_metadata_size(config), &start);
    if (status == FB_OK) {
        made.config.memory = start + sizeof made;
        if (made.config.blocks == NULL) {
            made.config.blocks = fb_align(start + sizeof made + lean_metadata_size(&made.config),
                                          FB_ALIGNMENT_(made.config.alignment));
        }
        *pool = memcpy(start, &made, sizeof made);
        open_lean_pool(*pool);
    }
    return status;
}

size_t fb_pool_destroy(fb_pool *pool) {
    lean_pool *state = pool != NULL ? pool_if_open(pool) : NULL;
    if (state == NULL) {
        return 0;
    }
    fb_stats stats;
    fb_pool_stats(pool, &stats);
    fb_lean_withdraw(pool, fb_get(state->slot));
    memset(state, 0, offsetof(lean_pool, cells) + stats.created * sizeof(fb_table_entry));
    return stats.in_use;
}

fb_status fb_pool_prefault(fb_pool *pool, unsigned flags) {
    return open_lean_pool(pool) != NULL && (flags & ~FB_PAGE_FLAGS) == 0 ? FB_OK : FB_BAD_CONFIG;
}
