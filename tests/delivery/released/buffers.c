/* Pools and xallocs in buffers of exactly the sizes that the release asked for. */
#include "delivery/released/cases.h"
#include "delivery/released/fence.h"
#include "delivery/released/figures.h"
#include "delivery/released/promises.h"
#include "support/check.h"

#define DIRT 0xEE /* a caller's buffer need not be zeroed */

static const unsigned thread_counts[] = {0, 1, 4, 40, 64};

/* A buffer may lie anywhere. Just past a boundary, the most is lost to alignment. */
static size_t next_offset(void) {
    static const size_t offsets[] = {1, 0, 17, 65, 4095, 8, 129};
    static size_t turn;
    return offsets[turn++ % COUNT_OF(offsets)];
}

static void try_pool(fb_pool_config config, bool blocks_apart) {
    size_t alignment = FB_ALIGNMENT_(config.alignment);
    size_t blocks_size = config.capacity * FB_ROUND_(config.block_size, alignment);
    fenced blocks = fence_open(blocks_apart ? blocks_size : 0, alignment, DIRT);
    config.blocks = blocks_apart ? blocks.bytes : NULL;
    begin_case("pool %s for %u threads", config.name, config.threads);
    config.memory_size =
        no_more_than_released(fb_pool_memory_size(&config), "bytes for pool %s, %u threads%s",
                              config.name, config.threads, blocks_apart ? ", blocks apart" : "");
    fenced memory = fence_open(config.memory_size, next_offset(), DIRT);
    config.memory = memory.bytes;

    fb_pool *pool;
    CHECK(fb_pool_create(&config, &pool) == FB_OK);
    fenced home = blocks_apart ? blocks : memory;
    hold_pool_to_promises(pool, &config, home.bytes, home.size);
    CHECK(fb_pool_destroy(pool) == 0);
    fence_close(memory);
    fence_close(blocks);
}

void try_pool_buffers(void) {
    static const fb_pool_config shapes[] = {
        {.name = "1x1", .block_size = 1, .capacity = 1, .alignment = 1},
        {.name = "7x3", .block_size = 3, .capacity = 7, .alignment = 1},
        {.name = "100x24", .block_size = 24, .capacity = 100},
        {.name = "257x100 on lines", .block_size = 100, .capacity = 257, .alignment = 64},
        {.name = "5x5000 on pages", .block_size = 5000, .capacity = 5, .alignment = 4096},
        {.name = "1000x1536", .block_size = 1536, .capacity = 1000},
        {.name = "32767x64", .block_size = 64, .capacity = 32767},
        {.name = "70000x8", .block_size = 8, .capacity = 70000, .alignment = 8}};
    for (size_t i = 0; i < COUNT_OF(shapes); i++) {
        fb_pool_config config = shapes[i];
        try_pool(config, true);
        for (size_t t = 0; t < COUNT_OF(thread_counts); t++) {
            config.threads = thread_counts[t];
            try_pool(config, false);
        }
    }
}

static fb_xalloc *create_in(fenced memory, fb_xalloc_config config) {
    fb_xalloc *xalloc;
    config.memory = memory.bytes;
    config.memory_size = memory.size;
    CHECK(fb_xalloc_create(&config, &xalloc) == FB_OK);
    return xalloc;
}

static size_t released_size(const fb_xalloc_config *config) {
    begin_case("xalloc %s for %u threads", config->name, config->threads);
    return no_more_than_released(fb_xalloc_memory_size(config), "bytes for xalloc %s, %u threads",
                                 config->name, config->threads);
}

static void try_xalloc(fb_xalloc_config config) {
    fenced memory = fence_open(released_size(&config), next_offset(), DIRT);
    fb_xalloc *xalloc = create_in(memory, config);
    hold_xalloc_to_promises(xalloc, &config, memory.bytes, memory.size);
    CHECK(fb_xalloc_destroy(xalloc) == 0);
    fence_close(memory);
}

/* What a program added for growing classes and large sizes must still go to them. */
static void try_spare_bytes(fb_xalloc_config config) {
    static const size_t spares[] = {20000, 300000, 3000000};
    static const size_t sizes[] = {128, 1000, 40000};
    size_t least = released_size(&config);
    for (size_t s = 0; s < COUNT_OF(spares); s++) {
        fenced memory = fence_open(least + spares[s], next_offset(), DIRT);
        for (size_t i = 0; i < COUNT_OF(sizes); i++) {
            fb_xalloc *xalloc = create_in(memory, config);
            no_less_than_released(count_blocks(xalloc, sizes[i]),
                                  "blocks of %zu in xalloc %s, %u threads, %zu spare bytes",
                                  sizes[i], config.name, config.threads, spares[s]);
            CHECK(fb_xalloc_destroy(xalloc) == 0);
        }
        fence_close(memory);
    }
}

#define CLASSES(list) .classes = (list), .class_count = COUNT_OF(list)

void try_xalloc_buffers(void) {
    static const fb_size_class least[] = {{1, 1}};
    static const fb_size_class three[] = {{500, 40}, {24, 3000}, {100, 300}};
    static const fb_size_class wide_apart[] = {{8, 2}, {4096, 30}, {70000, 2}};
    static const fb_size_class small[] = {{24, 3000}, {100, 300}};
    static const fb_size_class mixed[] = {{32, 2000}, {128, 0}, {1000, 0}};
    static const fb_xalloc_config bounded[] = {
        {.name = "least", CLASSES(least)},
        {.name = "three", CLASSES(three)},
        {.name = "three on lines", CLASSES(three), .alignment = 64},
        {.name = "wide apart", CLASSES(wide_apart), .alignment = 4096},
        {.name = "mixed", CLASSES(mixed)}};
    static const fb_xalloc_config roomy[] = {
        {.name = "small", CLASSES(small)},
        {.name = "mixed", CLASSES(mixed)},
        {.name = "spilling", CLASSES(three), .flags = FB_SPILL}};
    for (size_t t = 0; t < COUNT_OF(thread_counts); t++) {
        for (size_t i = 0; i < COUNT_OF(bounded); i++) {
            fb_xalloc_config config = bounded[i];
            config.threads = thread_counts[t];
            try_xalloc(config);
        }
        for (size_t i = 0; i < COUNT_OF(roomy); i++) {
            fb_xalloc_config config = roomy[i];
            config.threads = thread_counts[t];
            try_spare_bytes(config);
        }
    }
    try_spare_bytes((fb_xalloc_config){.name = "of the default classes"});
}
