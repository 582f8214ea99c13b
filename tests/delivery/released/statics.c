/*
 * Pools and xallocs from the static macros, whose descriptors and sizes are compiled in.
 *
 * No fence can be put around the arrays that a macro defines. So each case runs twice: as defined,
 * and from a copy of its descriptor that points to fenced storage of the same sizes.
 */
#include "delivery/released/cases.h"
#include "delivery/released/fence.h"
#include "delivery/released/figures.h"
#include "delivery/released/promises.h"
#include "interface/plan/version1.inc"
#include "support/check.h"

_Static_assert(FB_STATIC_VERSION_ == 1, "these are the release's headers");

/* name, block size, capacity, threads, alignment, flags */
#define POOLS(X)                                                                                   \
    X(one_byte, 1, 1, 0, 1, 0)                                                                     \
    X(packed, 3, 1000, 0, 1, 0)                                                                    \
    X(plain, 24, 100, 0, 0, 0)                                                                     \
    X(pages, 100, 9, 0, 4096, FB_PREFAULT)                                                         \
    X(many, 16, 70000, 0, 0, 0)                                                                    \
    X(one_for_one, 8, 1, 1, 8, 0)                                                                  \
    X(packed_for_one, 5, 777, 1, 1, 0)                                                             \
    X(one_for_four, 64, 1, 4, 0, 0)                                                                \
    X(few_for_four, 40, 17, 4, 64, 0)                                                              \
    X(packets, 1536, 1024, 4, 0, FB_PREFAULT)                                                      \
    X(frames, 40000, 20, 4, 4096, 0)                                                               \
    X(many_for_four, 16, 70000, 4, 0, FB_NO_OOM_HANDLER)                                           \
    X(few_for_forty, 48, 3, 40, 0, 0)                                                              \
    X(many_for_forty, 64, 12000, 40, 64, 0)                                                        \
    X(one_for_sixty_four, 1, 1, 64, 1, 0)                                                          \
    X(some_for_sixty_four, 200, 1000, 64, 256, 0)                                                  \
    X(many_for_sixty_four, 32, 32767, 64, 0, 0)

#define ONE_BLOCK(X) X(1, 1)
#define THREE(X) X(500, 40) X(24, 3000) X(100, 300)
#define WIDE_APART(X) X(8, 2) X(4096, 30) X(70000, 2)
#define MIXED(X) X(32, 200) X(128, 0) X(1000, 0)

/* name, classes, threads, alignment, flags, extra bytes */
#define XALLOCS(X)                                                                                 \
    X(least, ONE_BLOCK, 0, 0, 0, 0)                                                                \
    X(least_for_sixty_four, ONE_BLOCK, 64, 0, 0, 0)                                                \
    X(three, THREE, 0, 0, 0, 0)                                                                    \
    X(three_for_one, THREE, 1, 0, 0, 0)                                                            \
    X(three_for_four, THREE, 4, 64, FB_PREFAULT, 0)                                                \
    X(three_for_forty, THREE, 40, 0, 0, 0)                                                         \
    X(three_for_sixty_four, THREE, 64, 256, 0, 0)                                                  \
    X(wide_apart, WIDE_APART, 4, 4096, 0, 0)                                                       \
    X(spilling, THREE, 4, 0, FB_SPILL, 100000)                                                     \
    X(mixed, MIXED, 0, 0, 0, 50000)                                                                \
    X(mixed_for_four, MIXED, 4, 0, 0, 1 << 21)                                                     \
    X(planned, FB_PLAN_CLASSES, 0, 0, 0, 0)                                                        \
    X(planned_for_four, FB_PLAN_CLASSES, 4, 0, 0, 0)

#define DEFINE_POOL(name, ...) FB_POOL_DEFINE_FULL(FB_STATIC, name, __VA_ARGS__, FB_IN_BSS);
#define DEFINE_XALLOC(name, ...) FB_XALLOC_DEFINE_FULL(FB_STATIC, name, __VA_ARGS__, FB_IN_BSS);
#define DESCRIPTOR(name, ...) &fb_descriptor_of_##name,
POOLS(DEFINE_POOL)
XALLOCS(DEFINE_XALLOC)

/* The macros promise the metadata no more alignment than this. */
#define METADATA_OFFSET FB_WORDS_(8)

static void try_pool(fb_static_pool_ *descriptor) {
    fb_pool *pool = FB_HANDLE_(fb_pool, descriptor);
    fb_pool_config config = descriptor->config;
    hold_pool_to_promises(pool, &config, config.blocks, descriptor->blocks_size);
    CHECK(fb_pool_alloc(pool) != NULL && fb_pool_destroy(pool) == 1);
    CHECK(fb_pool_alloc(pool) != NULL && fb_pool_destroy(pool) == 1); /* it was left as new */
}

void try_static_pools(void) {
    fb_static_pool_ *const all[] = {POOLS(DESCRIPTOR)};
    for (size_t i = 0; i < COUNT_OF(all); i++) {
        fb_static_pool_ copy = *all[i];
        begin_case("static pool %s", copy.config.name);
        try_pool(all[i]);

        fenced metadata = fence_open(copy.config.memory_size, METADATA_OFFSET, 0);
        fenced blocks = fence_open(copy.blocks_size, FB_ALIGNMENT_(copy.config.alignment), 0xEE);
        copy.config.memory = metadata.bytes;
        copy.config.blocks = blocks.bytes;
        try_pool(&copy);
        fence_close(metadata);
        fence_close(blocks);
    }
}

static void try_xalloc(fb_static_xalloc_ *descriptor) {
    fb_xalloc *xalloc = FB_HANDLE_(fb_xalloc, descriptor);
    fb_xalloc_config config = descriptor->config;
    hold_xalloc_to_promises(xalloc, &config, descriptor->blocks, descriptor->blocks_size);
    CHECK(fb_xalloc_malloc(xalloc, 1) != NULL && fb_xalloc_destroy(xalloc) == 1);
}

static void try_extra_bytes(fb_static_xalloc_ *descriptor) {
    static const size_t sizes[] = {128, 1000, 3000, 40000};
    fb_xalloc *xalloc = FB_HANDLE_(fb_xalloc, descriptor);
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        no_less_than_released(count_blocks(xalloc, sizes[i]), "blocks of %zu in static xalloc %s",
                              sizes[i], descriptor->config.name);
        CHECK(fb_xalloc_destroy(xalloc) == 0);
    }
}

void try_static_xallocs(void) {
    fb_static_xalloc_ *const all[] = {XALLOCS(DESCRIPTOR)};
    for (size_t i = 0; i < COUNT_OF(all); i++) {
        fb_static_xalloc_ copy = *all[i];
        begin_case("static xalloc %s", copy.config.name);
        try_xalloc(all[i]);

        fenced metadata = fence_open(copy.config.memory_size, METADATA_OFFSET, 0);
        fenced blocks = fence_open(copy.blocks_size, FB_MAX_ALIGN_, 0xEE);
        copy.config.memory = metadata.bytes;
        copy.blocks = blocks.bytes;
        try_xalloc(&copy);
        if (copy.extra_size != 0) {
            try_extra_bytes(&copy);
        }
        fence_close(metadata);
        fence_close(blocks);
    }
}
