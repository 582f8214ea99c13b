/*
 * Random calls on a pool and on bounded classes, each held against what the headers promise.
 */
#include "board.h"
#include "support/check.h"

#include <errno.h>
#include <fbmt/fbmt.h>
#include <string.h>

enum { SEED = 1, CLASSES = 3, CAPACITY = 4, SLOTS = 14, LARGEST = 200 };
static const size_t sizes[CLASSES] = {12, 72, LARGEST};

static uint32_t state = SEED;
static struct held {
    unsigned char *block;
    size_t size, class, usable;
} held[SLOTS];
static size_t out[CLASSES], failures[CLASSES], refusals, natural;
static unsigned flags;
static fb_xalloc *xalloc;
static fb_status reported;
static _Alignas(8) unsigned char memory[8192];

static size_t below(size_t limit) {
    state = state * 1664525 + 1013904223;
    return (state >> 8) % limit;
}

static void note(fb_status what, const void *block, const char *name, void *context) {
    (void)block, (void)context;
    CHECK(reported == FB_OK && strcmp(name, "model") == 0);
    reported = what;
}

static void expect_report(fb_status what) {
    CHECK(reported == what);
    reported = FB_OK;
}

static bool give_up(const char *name, size_t size, void *context) {
    (void)size, (void)context;
    CHECK(strcmp(name, "model") == 0 && refusals-- == 1);
    return false;
}

static size_t best_class(size_t size) {
    return (size_t)(size > sizes[0]) + (size > sizes[1]);
}

/* The class that must serve it, or CLASSES. */
static size_t predict(size_t size) {
    size_t class = best_class(size);
    failures[class] += out[class] == CAPACITY;
    while (class < CLASSES && out[class] == CAPACITY) {
        class = (flags & FB_SPILL) != 0 ? class + 1 : CLASSES;
    }
    refusals = class == CLASSES;
    return class;
}

static void hold(struct held *one, unsigned char *block, size_t size, size_t class) {
    *one = (struct held){block, size, class, fb_usable_size(block)};
    CHECK(one->usable >= size && one->usable <= sizes[class] && fb_owns(block));
    memset(block, (int)(one - held), one->usable);
    out[class]++;
}

static void allocate(struct held *one) {
    size_t alignment = below(3) == 0 ? (size_t)1 << below(8) : 0;
    size_t padding = alignment > natural ? alignment - natural : 0;
    size_t size = 1 + below(sizes[below(CLASSES)]) % (LARGEST - padding);
    size_t class = predict(size + padding);
    bool zeroed = alignment == 0 && below(2) == 0;
    errno = 0;
    unsigned char *block = alignment != 0 ? fb_aligned_alloc(alignment, size)
                           : zeroed       ? fb_calloc(size, 1)
                                          : fb_malloc(size);
    CHECK(refusals == 0 && (block == NULL) == (class == CLASSES));
    CHECK(block != NULL || errno == ENOMEM);
    if (block != NULL) {
        CHECK((uintptr_t)block % (natural + padding) == 0 && (!zeroed || block[size - 1] == 0));
        hold(one, block, size, class);
    }
}

static void resize(struct held *one) {
    size_t size = 1 + below(sizes[below(CLASSES)]);
    size_t class = size > one->usable ? predict(size) : best_class(size);
    bool stays = size == one->usable ||
                 (size < one->usable && (class == one->class || out[class] == CAPACITY));
    unsigned char *block = fb_realloc(one->block, size);
    CHECK(refusals == 0 && (block == one->block) == stays && (block == NULL) == (class == CLASSES));
    if (block != NULL) {
        CHECK(block[(size < one->size ? size : one->size) - 1] == one - held);
        out[one->class]--;
        hold(one, block, size, stays ? one->class : class);
    }
}

static void release(struct held *one) {
    for (size_t i = 0; i < one->usable; i++) {
        CHECK(one->block[i] == one - held);
    }
    fb_free(one->block + 1);
    expect_report(FB_FOREIGN_POINTER);
    fb_free(one->block);
    expect_report(FB_OK);
    CHECK(fb_realloc(one->block, 1) == NULL);
    expect_report(FB_DOUBLE_FREE);
    out[one->class]--;
    one->block = NULL;
}

static bool is_held(void *block, size_t size, void *context) {
    (void)context;
    const struct held *one = &held[*(unsigned char *)block];
    CHECK(one->block == block && one->usable == size);
    return true;
}

static void check_row(const fb_stats *row, void *total) {
    size_t class = best_class(row->block_size);
    CHECK(row->capacity == CAPACITY && row->in_use == out[class]);
    CHECK(row->failures == failures[class] && row->allocations - row->frees == out[class]);
    *(size_t *)total += row->in_use;
}

static void live_one_life(void) {
    const fb_size_class classes[] = {{72, CAPACITY}, {LARGEST, CAPACITY}, {12, CAPACITY}};
    flags = below(2) != 0 ? FB_SPILL : 0;
    natural = below(2) != 0 ? 32 : _Alignof(max_align_t);
    fb_xalloc_config config = {.name = "model",
                               .classes = classes,
                               .class_count = CLASSES,
                               .flags = flags,
                               .memory = memory + below(40),
                               .alignment = natural};
    config.memory_size = fb_xalloc_memory_size(&config) - 1;
    CHECK(fb_xalloc_create(&config, &xalloc) == FB_MEMORY_TOO_SMALL);
    unsigned char *guard = (unsigned char *)config.memory + ++config.memory_size;
    *guard = 0x5A;
    CHECK(fb_xalloc_create(&config, &xalloc) == FB_OK && fb_set_default(xalloc) == NULL);
    size_t total = 0;
    for (size_t step = 0; step < 300; step++) {
        struct held *one = &held[below(SLOTS)];
        (one->block == NULL ? allocate : below(2) != 0 ? resize : release)(one);
        total = 0;
        fb_stats_visit(check_row, &total);
        CHECK(total == out[0] + out[1] + out[2] && fb_xalloc_visit(xalloc, is_held, NULL) == total);
    }
    CHECK(fb_xalloc_destroy(xalloc) == total && *guard == 0x5A && !fb_owns(guard - 100));
    memset(held, 0, sizeof held);
    memset(out, 0, sizeof out);
    memset(failures, 0, sizeof failures);
}

static void fill_a_pool(void) {
    fb_pool *pool;
    void *blocks[21];
    fb_pool_config config = {.name = "model",
                             .block_size = 1 + below(99),
                             .capacity = 1 + below(20),
                             .alignment = (size_t)1 << below(7),
                             .flags = FB_NO_OOM_HANDLER,
                             .memory = memory + below(40)};
    size_t count = config.capacity;
    config.memory_size = fb_pool_memory_size(&config);
    memset(memory, 0xFF, sizeof memory);
    CHECK(fb_pool_create(&config, &pool) == FB_OK && !fb_pool_alloc_bulk(pool, blocks, count + 1));
    CHECK(fb_pool_alloc_bulk(pool, blocks, count) && fb_pool_alloc(pool) == NULL);
    for (size_t i = 0; i < count; i++) {
        CHECK((uintptr_t)blocks[i] % config.alignment == 0 && fb_pool_find_(blocks[i]) == pool);
        CHECK(fb_pool_block_at(pool, fb_pool_index_of(pool, blocks[i])) == blocks[i]);
        memset(blocks[i], 0, config.block_size);
    }
    CHECK(((unsigned char *)config.memory)[config.memory_size] == 0xFF);
    blocks[count] = blocks[0];
    fb_pool_free_bulk(pool, blocks, count + 1);
    expect_report(FB_DOUBLE_FREE);
    fb_pool_free(pool, (char *)fb_pool_block_at(pool, 0) - 1);
    expect_report(FB_FOREIGN_POINTER);
    fb_pool_free_bulk(pool, blocks + 1, count - 1);
    CHECK(fb_pool_is_allocated(pool, blocks[0]) && !fb_pool_alloc_bulk(pool, blocks, count));
    fb_stats row;
    fb_pool_stats(pool, &row);
    CHECK(row.allocations == count && row.failures == 3 && fb_pool_destroy(pool) == 1);
}

int main(void) {
    board_print("seed ");
    board_print_number(SEED);
    board_print("\n");
    fb_set_misuse_handler(note, NULL);
    fb_set_oom_handler(give_up, NULL);
    for (size_t life = 0; life < 60; life++) {
        live_one_life();
        fill_a_pool();
    }
    return 0;
}
