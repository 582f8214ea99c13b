#include "support/subject.h"

#include "support/check.h"
#include "support/stamp.h"
#include "support/usage.h"

#include <stdlib.h>
#include <string.h>

fb_pool *make_pool(fb_pool_config config) {
    fb_pool *pool = NULL;
    CHECK(fb_pool_create(&config, &pool) == FB_OK);
    return pool;
}

fb_xalloc *make_xalloc(fb_xalloc_config config) {
    fb_xalloc *xalloc = NULL;
    CHECK(fb_xalloc_create(&config, &xalloc) == FB_OK);
    return xalloc;
}

fb_region *make_region(void *memory, size_t size) {
    fb_region *region = NULL;
    CHECK(fb_region_create_indexed(memory, size, &region) == FB_OK);
    return region;
}

fb_region *make_plain_region(void *memory, size_t size) {
    fb_region *region = NULL;
    CHECK(fb_region_create(memory, size, &region) == FB_OK);
    return region;
}

static void *dirty_buffer(subject *owner, size_t size) {
    owner->buffer = malloc(size + 1);
    CHECK(owner->buffer != NULL);
    return memset((char *)owner->buffer + 1, 0xa5, size);
}

subject subject_make(kind which, size_t size, size_t count) {
    subject made = {.alignment = which == aligned_heap ? 64 : 0};
    size_t ample = 3 * (size + 64) * count;
    fb_size_class only = {size, count};
    fb_pool_config pool = {.name = "subject", .block_size = size};
    fb_xalloc_config xalloc = {.name = "subject"};
    if (which == cached_pool || which == buffer_pool || which == cached_xalloc) {
        pool.threads = xalloc.threads = SUBJECT_THREADS;
    }
    if (which != growing_pool) {
        pool.capacity = count;
    }
    if (which == buffer_pool) {
        pool.memory_size = fb_pool_memory_size(&pool);
        pool.memory = dirty_buffer(&made, pool.memory_size);
    } else if (which == buffer_xalloc) {
        xalloc.memory_size = fb_xalloc_memory_size(&xalloc) + ample + 2 * MIB;
        xalloc.memory = dirty_buffer(&made, xalloc.memory_size);
    } else if (which == bounded_xalloc || which == cached_xalloc) {
        xalloc.classes = &only;
        xalloc.class_count = 1;
    }

    if (which <= buffer_pool) {
        made.pool = make_pool(pool);
    } else if (which <= buffer_xalloc) {
        made.xalloc = make_xalloc(xalloc);
    } else if (which == plain_region || which == buffer_region) {
        made.region = (which == plain_region ? make_plain_region : make_region)(
            dirty_buffer(&made, ample + KIB), ample + KIB);
    }
    return made;
}

void *subject_alloc(const subject *from, size_t size) {
    if (from->pool != NULL) {
        return fb_pool_alloc(from->pool);
    }
    if (from->region != NULL) {
        return fb_region_alloc(from->region, size, 0);
    }
    if (from->alignment != 0) {
        return fb_aligned_alloc(from->alignment, size);
    }
    return from->xalloc != NULL ? fb_xalloc_malloc(from->xalloc, size) : fb_malloc(size);
}

void subject_free(const subject *from, void *block) {
    if (from->pool != NULL) {
        fb_pool_free(from->pool, block);
    } else if (from->region != NULL) {
        fb_region_free(from->region, block);
    } else {
        fb_free(block);
    }
}

size_t subject_destroy(subject *ended) {
    size_t out = ended->pool != NULL     ? fb_pool_destroy(ended->pool)
                 : ended->xalloc != NULL ? fb_xalloc_destroy(ended->xalloc)
                 : ended->region != NULL ? fb_region_destroy(ended->region)
                                         : stats_named(NULL).in_use;
    free(ended->buffer);
    return out;
}

/* A link's stamp depends on the link, so a block handed out twice spoils one or the other. */
void *chain_take(const subject *from, size_t size, size_t most, size_t *count) {
    void *chain = NULL;
    size_t taken = 0;
    for (char *block; taken < most && (block = subject_alloc(from, size)) != NULL; taken++) {
        memcpy(block, &chain, sizeof chain);
        stamp(block + sizeof chain, size - sizeof chain, (uintptr_t)chain);
        chain = block;
    }
    if (count != NULL) {
        *count = taken;
    } else {
        CHECK(taken == most);
    }
    return chain;
}

void chain_free(const subject *from, size_t size, void *chain) {
    while (chain != NULL) {
        char *block = chain;
        memcpy(&chain, block, sizeof chain);
        CHECK(stamp_holds(block + sizeof chain, size - sizeof chain, (uintptr_t)chain));
        subject_free(from, block);
    }
}

size_t blocks_to_be_had(const subject *from, size_t size, size_t most) {
    size_t count = 0;
    chain_free(from, size, chain_take(from, size, most, &count));
    return count;
}

static void add_row(const fb_stats *row, void *context) {
    fb_stats *sum = context;
    if (sum->name == NULL || strcmp(sum->name, row->name) == 0) {
        sum->capacity += row->capacity;
        sum->created += row->created;
        sum->in_use += row->in_use;
        sum->cached += row->cached;
        sum->peak += row->peak;
        sum->allocations += row->allocations;
        sum->frees += row->frees;
        sum->failures += row->failures;
    }
}

fb_stats stats_named(const char *name) {
    fb_stats sum = {.name = name};
    fb_stats_visit(add_row, &sum);
    return sum;
}

fb_stats stats_of(const fb_pool *pool) {
    fb_stats stats;
    fb_pool_stats(pool, &stats);
    return stats;
}
