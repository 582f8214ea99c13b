/* The smallest program that allocates and frees in one way. Its size is set against USE_NOTHING. */
#include <fbmt/compat/x_allocator.h>
#include <fbmt/fbmt.h>
#include <stdlib.h>

static void *volatile block;

#if defined(USE_POOL)
FB_POOL_DEFINE(pool, 32, 16);
#define ROUND_TRIP (block = fb_pool_alloc(pool), fb_pool_free(pool, block))
#elif defined(USE_CLASSES)
#define CLASSES(X) X(16, 8) X(32, 8) X(128, 1)
FB_XALLOC_DEFINE(classes, CLASSES);
#define ROUND_TRIP (block = fb_xalloc_malloc(classes, 32), fb_free(block))
#elif defined(USE_CLASSIC)
ALLOC_DEFINE(small, 16 + XALLOC_BLOCK_META_DATA_SIZE, 8)
ALLOC_DEFINE(medium, 32 + XALLOC_BLOCK_META_DATA_SIZE, 8)
ALLOC_DEFINE(large, 128 + XALLOC_BLOCK_META_DATA_SIZE, 1)
static ALLOC_Allocator *const allocators[] = {&smallObj, &mediumObj, &largeObj};
static const XAllocData sizes = {allocators, 3};
#define ROUND_TRIP (block = XALLOC_Alloc(&sizes, 32), XALLOC_Free(block))
#elif defined(USE_REGION)
static char memory[512];
static fb_region *region;
#define ROUND_TRIP                                                                                 \
    (fb_region_create_indexed(memory, sizeof memory, &region),                                     \
     block = fb_region_alloc(region, 32, 0), fb_region_free(region, block))
#elif defined(USE_NEWLIB)
#define ROUND_TRIP (block = malloc(32), free(block))
#else
#define ROUND_TRIP (block = (void *)&block)
#endif

int main(void) {
    ROUND_TRIP;
    return block == NULL;
}
