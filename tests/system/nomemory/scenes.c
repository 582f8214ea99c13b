#include "system/nomemory/scenes.h"

#include "depot/node.h"
#include "support/check.h"
#include "support/stamp.h"
#include "support/subject.h"
#include "support/threads.h"
#include "support/usage.h"
#include "xalloc/validate.h"

#include <errno.h>
#include <fbmt/fbmt.h>

size_t failed_calls, reserved_blocks;

#define KEEPS_ERRNO(call) (errno = EDOM, (call), CHECK(errno == EDOM))

static bool succeeded(fb_status status) {
    CHECK(status == FB_OK || status == FB_NO_MEMORY || status == FB_CANNOT_LOCK);
    failed_calls += status != FB_OK;
    return status == FB_OK;
}

/* ---- The blocks that a scene holds. Only their first bytes are touched. ---- */

enum { MOST_HELD = 3000, STAMPED = 16 };
static struct {
    void *block;
    fb_pool *pool;
} held[MOST_HELD];
static size_t holding;

static void hold(void *block, fb_pool *pool) {
    if (block == NULL) {
        CHECK(pool != NULL || errno == ENOMEM);
        failed_calls++;
        return;
    }
    CHECK(holding < MOST_HELD);
    stamp(block, STAMPED, holding);
    held[holding].pool = pool;
    held[holding++].block = block;
}

static void hold_from_pool(fb_pool *pool, size_t count) {
    for (size_t i = 0; i < count; i++) {
        void *block;
        KEEPS_ERRNO(block = i % 2 != 0 ? fb_pool_alloc(pool) : fb_pool_calloc(pool));
        hold(block, pool);
    }
}

/* NULL stands for the default. */
static void hold_from_xalloc(fb_xalloc *from, size_t size, size_t count) {
    for (size_t i = 0; i < count; i++) {
        errno = 0;
        hold(from != NULL ? fb_xalloc_malloc(from, size) : fb_malloc(size), NULL);
    }
}

static void hold_zeroed(fb_xalloc *from, size_t size) {
    errno = 0;
    void *block = from != NULL ? fb_xalloc_calloc(from, 1, size) : fb_calloc(1, size);
    CHECK(block == NULL || all_bytes_are(block, size < MIB ? size : MIB, 0));
    hold(block, NULL);
}

static void free_down_to(size_t kept) {
    while (holding > kept) {
        void *block = held[--holding].block;
        fb_pool *pool = held[holding].pool;
        CHECK(stamp_holds(block, STAMPED, holding));
        KEEPS_ERRNO(pool != NULL ? fb_pool_free(pool, block) : fb_free(block));
    }
}

static void free_all(void) {
    CHECK(fb_library_validate() == holding);
    free_down_to(0);
}

/* ---- fb_malloc ---- */

static void small_blocks(void) {
    hold_from_xalloc(NULL, 16, 2000);
    hold_from_xalloc(NULL, 30000, 200);
    hold_zeroed(NULL, 1000);
    free_all();
}

static void large_blocks(void) {
    hold_from_xalloc(NULL, 300 * KIB, 5);
    hold_zeroed(NULL, 33 * MIB);
    hold(fb_aligned_alloc(MIB, 100), NULL);
    free_all();
}

static void resizing(void) {
    static const size_t sizes[] = {100, 5000, 100 * KIB, 3 * MIB, 5 * MIB, 2 * MIB, 50 * KIB, 20};
    hold_from_xalloc(NULL, 50, 1);
    size_t size = 50;
    for (size_t i = 0; holding != 0 && i < COUNT_OF(sizes); i++) {
        errno = 0;
        void *moved = fb_realloc(held[0].block, sizes[i]);
        if (moved != NULL) {
            held[0].block = moved;
            size = sizes[i];
        } else {
            CHECK(errno == ENOMEM && sizes[i] > size);
            failed_calls++;
        }
        CHECK(stamp_holds(held[0].block, STAMPED, 0) && fb_usable_size(held[0].block) >= size);
    }
    free_all();
}

/* Pages that the OS would not drop must not pass for zeroed ones. */
static void trimming(void) {
    for (int round = 0; round < 2; round++) {
        size_t kept = holding + 1;
        hold_from_xalloc(NULL, 40 * KIB, 1);
        for (int i = 0; i < 8; i++) {
            hold_zeroed(NULL, 150 * KIB);
        }
        free_down_to(kept);
        if (round == 0) {
            fb_decay();
            fb_decay();
        }
        fb_trim();
    }
    free_all();
}

/* What one size has freed serves another, whatever the OS says: also what lies in the cache and the
 * depot, which only a trim finds. But that may unmap an arena, and not get it back. */
static void changing_size(void) {
    hold_from_xalloc(NULL, 20000, 150);
    size_t bytes = holding * 20000;
    size_t mapped = fb_shared_heap.mapped;
    free_all();
    hold_from_xalloc(NULL, 3000, bytes / 4000);
    CHECK(holding == bytes / 4000 || fb_shared_heap.mapped < mapped);
    free_all();
}

/* A magazine that finds no node goes to its slabs, and an empty slab to the heap. A new slab needs
 * the OS to give more. */
static void without_nodes(void) {
    hold_from_xalloc(NULL, 3000, 1500);
    uint32_t hoard = 0;
    for (uint32_t number; (number = fb_node_take()) != 0; hoard = number) {
        fb_node_at(number)->next = hoard;
    }
    free_down_to(holding / 4);
    hold_from_xalloc(NULL, 20000, 30);
    for (uint32_t number; (number = hoard) != 0; fb_node_give(number)) {
        hoard = fb_node_at(number)->next;
    }
    free_all();
}

static void reserving(void) {
    fb_trim();
    size_t before = stats_named(NULL).created;
    if (succeeded(fb_reserve(20000, 20))) {
        reserved_blocks += stats_named(NULL).created - before;
    } else {
        CHECK(stats_named(NULL).created == before);
    }
}

static bool give_up_a_block(const char *name, size_t size, void *context) {
    (void)name, (void)size, (void)context;
    bool any = holding != 0;
    free_down_to(holding - any);
    return any;
}

static void with_a_handler(void) {
    fb_set_oom_handler(give_up_a_block, NULL);
    hold_from_xalloc(NULL, 400 * KIB, 12);
    hold_from_xalloc(NULL, 3000, 100);
    fb_set_oom_handler(NULL, NULL);
    free_all();
}

/* ---- Pools and xallocs ---- */

static fb_pool *try_pool(fb_pool_config config) {
    fb_pool *pool;
    fb_status status;
    KEEPS_ERRNO(status = fb_pool_create(&config, &pool));
    CHECK(succeeded(status) == (pool != NULL));
    return pool;
}

static void end_pool(fb_pool *pool) {
    KEEPS_ERRNO(CHECK(fb_pool_destroy(pool) == 0));
}

static void growing_pools(void) {
    fb_pool *pool = try_pool((fb_pool_config){.block_size = 8000});
    void *batch[150];
    if (pool != NULL) {
        failed_calls += !fb_pool_attach(pool);
        hold_from_pool(pool, 60);
        if (fb_pool_alloc_bulk(pool, batch, 150)) {
            KEEPS_ERRNO(fb_pool_free_bulk(pool, batch, 150));
        } else {
            failed_calls++;
        }
    }
    free_all();
    end_pool(pool);
}

/* Once it exists, a bounded pool owes its capacity whatever the OS says. */
static void drain(fb_pool *pool, size_t capacity) {
    if (pool != NULL) {
        hold_from_pool(pool, capacity);
        CHECK(holding == capacity);
        succeeded(fb_pool_prefault(pool, FB_LOCK_PAGES));
    }
    free_all();
    end_pool(pool);
}

FB_POOL_DEFINE_FULL(FB_STATIC, fixed_pool, 64, 40, 2, 0, FB_LOCK_PAGES, FB_IN_BSS);

static void bounded_pools(void) {
    static _Alignas(16) char blocks[40 * 64];
    fb_pool_config config = {.block_size = 64, .capacity = 40, .threads = 2};
    drain(try_pool(config), 40);
    config.flags = FB_PREFAULT | FB_LOCK_PAGES;
    drain(try_pool(config), 40);
    config.threads = 0;
    config.blocks = blocks;
    drain(try_pool(config), 40);
    succeeded(fb_pool_prefault(fixed_pool, 0));
    drain(fixed_pool, 40);
}

static void many_pools(void) {
    enum { POOLS = 260 };
    static char memory[POOLS][KIB];
    static fb_pool *pools[POOLS];
    for (size_t i = 0; i < POOLS; i++) {
        pools[i] = try_pool((fb_pool_config){
            .block_size = 16, .capacity = 1, .memory = memory[i], .memory_size = KIB});
    }
    for (size_t i = 0; i < POOLS; i++) {
        end_pool(pools[i]);
    }
}

static void use_xalloc(fb_xalloc_config config) {
    fb_xalloc *xalloc;
    CHECK(succeeded(fb_xalloc_create(&config, &xalloc)) == (xalloc != NULL));
    if (xalloc == NULL) {
        return;
    }
    succeeded(fb_xalloc_prefault(xalloc, 0));
    hold_from_xalloc(xalloc, 32, 20);
    hold_zeroed(xalloc, 100 * KIB);
    hold(fb_xalloc_aligned_alloc(xalloc, 256, 100), NULL);
    fb_set_default(xalloc);
    succeeded(fb_reserve(32, 5));
    hold_from_xalloc(NULL, 33 * MIB, 1);
    free_all();
    hold_from_xalloc(NULL, 400, 3);
    size_t left = holding;
    holding = 0;
    CHECK(fb_xalloc_destroy(xalloc) == left);
}

static void xallocs(void) {
    static const fb_size_class classes[] = {{32, 10}, {500, 0}};
    use_xalloc((fb_xalloc_config){0});
    use_xalloc(
        (fb_xalloc_config){.classes = classes, .class_count = 2, .threads = 1, .flags = FB_SPILL});
}

/* ---- Threads, which run one at a time so that the requests keep their order ---- */

static void join_in(size_t index, void *pool) {
    (void)index;
    if (holding == 0) {
        succeeded(fb_thread_init());
    }
    hold_from_xalloc(NULL, 100, 3);
    if (pool != NULL) {
        hold_from_pool(pool, 3);
    }
    crew_park();
}

static void only_free(size_t index, void *unused) {
    (void)index, (void)unused;
    free_all();
    KEEPS_ERRNO(fb_thread_flush());
}

static void threads(void) {
    enum { THREADS = 18 };
    crew *crews[THREADS];
    fb_pool *pool = try_pool((fb_pool_config){.block_size = 64});
    /* A thread that is refused its record takes single blocks off these magazines. */
    hold_from_xalloc(NULL, 100, 600);
    free_all();
    fb_thread_flush();
    for (size_t i = 0; i < THREADS; i++) {
        crews[i] = crew_start_and_park(1, join_in, pool);
    }
    crew_run(1, only_free, NULL);
    for (size_t i = 0; i < THREADS; i++) {
        crew_join(crews[i]);
    }
    CHECK(stats_named(NULL).cached == 0);
    end_pool(pool);
}

/* A thread whose home in a pool's table is taken goes without a cache if the table cannot grow. */
static void without_metadata(void) {
    enum { THREADS = 6, PIECE = 256 };
    crew *crews[THREADS];
    void *hoard = NULL;
    fb_pool *pool = try_pool((fb_pool_config){.block_size = 64});
    if (pool == NULL) {
        return;
    }
    hold_from_pool(pool, 1);
    size_t mapped = fb_shared_heap.mapped;
    for (void **piece; fb_shared_heap.mapped == mapped &&
                       (piece = fb_heap_take_metadata(&fb_shared_heap, PIECE)) != NULL;
         hoard = piece) {
        *piece = hoard;
    }
    for (size_t i = 0; i < THREADS; i++) {
        crews[i] = crew_start_and_park(1, join_in, pool);
    }
    for (void **piece; (piece = hoard) != NULL; fb_heap_give(&fb_shared_heap, piece, PIECE)) {
        hoard = *piece;
    }
    free_all();
    for (size_t i = 0; i < THREADS; i++) {
        crew_join(crews[i]);
    }
    end_pool(pool);
}

const scene scenes[] = {{"small_blocks", small_blocks, 0},
                        {"large_blocks", large_blocks, 0},
                        {"resizing", resizing, 0},
                        {"trimming", trimming, 0},
                        {"changing_size", changing_size, 0},
                        {"without_nodes", without_nodes, 0},
                        {"reserving", reserving, 0},
                        {"with_a_handler", with_a_handler, 0},
                        {"growing_pools", growing_pools, 0},
                        {"bounded_pools", bounded_pools, 0},
                        {"many_pools", many_pools, 1},
                        {"xallocs", xallocs, 0},
                        {"threads", threads, 1},
                        {"without_metadata", without_metadata, 0},
                        {NULL, NULL, 0}};
