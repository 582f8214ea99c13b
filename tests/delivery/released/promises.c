#include "delivery/released/promises.h"

#include "support/check.h"
#include "support/stamp.h"
#include "support/threads.h"

#include <stdarg.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { RACERS = 4, MOST_HOARDED = 200, MOST_IN_BULK = 50 };

/* A pool, or one class of an xalloc. */
typedef struct source {
    fb_pool *pool;
    fb_xalloc *xalloc;
    const char *name;
    size_t size, alignment, capacity;
    unsigned threads;
    bool exact; /* it must refuse the block after the last */
    uintptr_t storage, storage_end;
    void **blocks;
    atomic_size_t turn;
} source;

static void *take(const source *from) {
    void *block =
        from->pool != NULL ? fb_pool_alloc(from->pool) : fb_xalloc_malloc(from->xalloc, from->size);
    if (block != NULL) {
        CHECK(is_aligned(block, from->alignment));
        CHECK((uintptr_t)block >= from->storage);
        CHECK((uintptr_t)block + from->size <= from->storage_end);
    }
    return block;
}

static void give(const source *to, void *block) {
    if (to->pool != NULL) {
        fb_pool_free(to->pool, block);
    } else {
        fb_free(block);
    }
}

/* Each of these two deals with every `step`th place of `blocks`. */
static void fill(source *from, size_t first, size_t end, size_t step) {
    for (size_t i = first; i < end; i += step) {
        from->blocks[i] = take(from);
        CHECK(from->blocks[i] != NULL);
        stamp(from->blocks[i], from->size, i);
    }
}

static void drain(source *to, size_t first, size_t end, size_t step) {
    for (size_t i = first; i < end; i += step) {
        CHECK(stamp_holds(to->blocks[i], to->size, i));
        give(to, to->blocks[i]);
    }
}

static void fill_a_share(size_t index, void *context) {
    source *from = context;
    fill(from, index, from->capacity, RACERS);
}

static void drain_a_share(size_t index, void *context) {
    source *to = context;
    drain(to, RACERS - 1 - index, to->capacity, RACERS);
}

/* The counts differ, so that magazines are left at many levels. */
static void hoard(size_t index, void *context) {
    source *from = context;
    size_t count = FB_MIN_(from->capacity, MOST_HOARDED - index * 37 % MOST_HOARDED);
    CHECK(from->pool == NULL || fb_pool_attach(from->pool));
    fill(from, 0, count, 1);
    drain(from, 0, count, 1);
}

static void hoard_and_park(size_t index, void *context) {
    (void)index;
    source *from = context;
    hoard(atomic_fetch_add(&from->turn, 1), from);
    crew_park();
}

/* Takes all that there is, which has an end, and comes back whole. */
static void exhaust(source *from) {
    size_t count = from->capacity;
    size_t most = (from->storage_end - from->storage) / from->size;
    fill(from, 0, count, 1);
    for (void *block; (block = take(from)) != NULL; count++) {
        CHECK(!from->exact && count < most);
        from->blocks[count] = block;
        stamp(block, from->size, count);
    }
    drain(from, 0, count, 1);
}

static void move_in_bulk(source *from) {
    size_t count = FB_MIN_(from->capacity, MOST_IN_BULK);
    CHECK(fb_pool_alloc_bulk(from->pool, from->blocks, count));
    for (size_t i = 0; i < count; i++) {
        CHECK(fb_pool_is_allocated(from->pool, from->blocks[i]));
    }
    fb_stats stats;
    fb_pool_stats(from->pool, &stats);
    CHECK(stats.in_use == count && stats.allocations - stats.frees == count);
    CHECK(stats.capacity == from->capacity && stats.block_size == from->size);
    fb_pool_free_bulk(from->pool, from->blocks, count);
}

typedef struct misuse {
    fb_status what;
    const void *block;
    const char *name;
} misuse;

static void note(fb_status what, const void *block, const char *name, void *context) {
    *(misuse *)context = (misuse){what, block, name};
}

static void misuse_is_named(source *from) {
    misuse seen = {0};
    fb_set_misuse_handler(note, &seen);
    char *block = take(from);
    CHECK(block != NULL);
    memset(block, 0, from->size);
    if (from->size > 1) {
        give(from, block + from->size / 2);
        CHECK(seen.what == FB_FOREIGN_POINTER && seen.block == block + from->size / 2);
    }
    seen.what = FB_OK;
    give(from, block);
    CHECK(seen.what == FB_OK);
    give(from, block);
    CHECK(seen.what == FB_DOUBLE_FREE && seen.block == block);
    CHECK(strcmp(seen.name, from->name) == 0);
    fb_set_misuse_handler(NULL, NULL);
}

static void hold_to_promises(source *from, const void *storage, size_t size) {
    from->storage = (uintptr_t)storage;
    from->storage_end = from->storage + size;
    from->blocks = calloc(size / from->size + 1, sizeof(void *));
    crew **hoarders = calloc(from->threads + 1, sizeof(crew *));
    CHECK(from->blocks != NULL && hoarders != NULL);

    /* All the magazines go to threads that then sleep, and others must reach the capacity. */
    for (unsigned i = 0; i < from->threads; i++) {
        hoarders[i] = crew_start_and_park(1, hoard_and_park, from);
    }
    exhaust(from);
    crew_run(RACERS, fill_a_share, from);
    crew_run(RACERS, drain_a_share, from);
    for (unsigned i = 0; i < from->threads; i++) {
        crew_join(hoarders[i]);
    }

    /* Now the racers and this thread can have them. */
    crew_run(RACERS, fill_a_share, from);
    crew_run(RACERS, drain_a_share, from);
    misuse_is_named(from);
    if (from->pool != NULL) {
        move_in_bulk(from);
    }
    exhaust(from);
    free(hoarders);
    free(from->blocks);
}

void hold_pool_to_promises(fb_pool *pool, const fb_pool_config *config, const void *storage,
                           size_t size) {
    source from = {.pool = pool,
                   .name = config->name,
                   .size = config->block_size,
                   .alignment = FB_ALIGNMENT_(config->alignment),
                   .capacity = config->capacity,
                   .threads = config->threads,
                   .exact = config->threads == 0};
    hold_to_promises(&from, storage, size);
}

void hold_xalloc_to_promises(fb_xalloc *xalloc, const fb_xalloc_config *config, const void *storage,
                             size_t size) {
    for (size_t i = 0; i < config->class_count; i++) {
        source from = {.xalloc = xalloc,
                       .name = config->name,
                       .size = config->classes[i].size,
                       .alignment = FB_MAX_(config->alignment, FB_MAX_ALIGN_),
                       .capacity = config->classes[i].capacity,
                       .threads = config->threads,
                       .exact = config->threads == 0 && (config->flags & FB_SPILL) == 0};
        if (from.capacity != 0) {
            hold_to_promises(&from, storage, size);
        }
    }
}

size_t count_blocks(fb_xalloc *xalloc, size_t size) {
    size_t count = 0;
    void **newest = NULL;
    for (void **block; (block = fb_xalloc_malloc(xalloc, size)) != NULL; count++) {
        stamp(block + 1, size - sizeof *block, count);
        *block = newest;
        newest = block;
    }
    for (size_t left = count; left > 0; left--) {
        void **block = newest;
        CHECK(stamp_holds(block + 1, size - sizeof *block, left - 1));
        newest = *block;
        fb_free(block);
    }
    return count;
}

void begin_case(const char *name, ...) {
    va_list arguments;
    va_start(arguments, name);
    vfprintf(stderr, name, arguments);
    va_end(arguments);
    fputc('\n', stderr);
}
