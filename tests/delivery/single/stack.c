/* The deepest stack that calls take, under MOST_STACK bytes: on the first use, in growth, and when
 * memory runs out. It runs with an OS and without. */
#include "board.h"
#include "support/check.h"

#include <fbmt/fbmt.h>

enum { PAINTED = 32 * 1024, PAINT = 0xa5, BLOCKS = 600, ROUNDS = 3 };

FB_POOL_DEFINE_CACHED(pool, 64, 100, 2);
static char buffer[256 * 1024];
static void *blocks[BLOCKS];

static void use_the_default(size_t largest) {
    for (size_t round = 0; round < ROUNDS; round++) {
        for (size_t i = 0; i < BLOCKS; i++) {
            size_t size = 1 + (i + round) * 7919 % (i % 16 == 0 ? largest : 500 << round);
            blocks[i] = i % 3 == 0 ? fb_calloc(1, size) : fb_aligned_alloc(8 << i % 5, size);
            void *moved = i % 4 == 0 ? fb_realloc(blocks[i], 2 * size) : NULL;
            blocks[i] = moved != NULL ? moved : blocks[i];
        }
        CHECK(blocks[1] != NULL);
        for (size_t i = 0; i < BLOCKS; i++) {
            fb_free(blocks[i * 7 % BLOCKS]);
            if (round == 1 && i % 200 == 100) {
                fb_trim();
            }
        }
    }
}

__attribute__((noinline)) static void make_calls(void) {
    fb_xalloc *xalloc;
    fb_region *region;
    if (fb_reserve(1, 1) == FB_OK) { /* there is an OS */
        use_the_default(40 << 20);
    }
    fb_xalloc_config config = {.memory = buffer, .memory_size = sizeof buffer};
    CHECK(fb_xalloc_create(&config, &xalloc) == FB_OK);
    fb_set_default(xalloc);
    use_the_default(20000);
    CHECK(fb_xalloc_destroy(xalloc) == 0);
    CHECK(fb_pool_alloc_bulk(pool, blocks, 100));
    fb_pool_free_bulk(pool, blocks, 100);
    fb_pool_free(pool, fb_pool_alloc(pool));
    CHECK(fb_region_create_indexed(buffer, sizeof buffer, &region) == FB_OK);
    fb_region_free(region, fb_region_alloc(region, 5000, 64));
    CHECK(fb_region_destroy(region) == 0);
}

/* Gives where its frame began, which is where that of make_calls will. */
__attribute__((noinline)) static uintptr_t paint(void) {
    volatile unsigned char frame[PAINTED];
    for (size_t i = 0; i < PAINTED; i++) {
        frame[i] = PAINT;
    }
    return (uintptr_t)frame + PAINTED;
}

int main(void) {
    uintptr_t top = paint();
    make_calls();
    uint32_t depth = PAINTED;
    while (*(volatile unsigned char *)(top - depth) == PAINT) {
        depth--;
    }
    board_print_number(depth);
    board_print(" bytes of stack\n");
    CHECK(depth < MOST_STACK);
    return 0;
}
