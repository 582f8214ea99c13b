/* Written as a program for the original headers is, and with no C library. */
#include "firmware.h"

#include "fb_allocator.h"
#include "x_allocator.h"
#include "xallocator.h"

#define SMALL 32 + XALLOC_BLOCK_META_DATA_SIZE  /* NOLINT(bugprone-macro-parentheses) */
#define LARGE 128 + XALLOC_BLOCK_META_DATA_SIZE /* NOLINT(bugprone-macro-parentheses) */

ALLOC_DEFINE(events, 24, 1)
ALLOC_DEFINE(small, SMALL, 1)
ALLOC_DEFINE(large, LARGE, 1)

static ALLOC_Allocator *allocators[] = {&smallObj, &largeObj};
static XAllocData sizes = {allocators, 2};

#define CLASSES(X) X(32, 1) X(128, 1)
FB_XALLOC_DEFINE(classes, CLASSES);

#define REQUIRE(condition)                                                                         \
    if (!(condition))                                                                              \
    return __LINE__

int classic_firmware(void) {
    ALLOC_Init();
    char *block = ALLOC_Calloc(events, 3, 8);
    REQUIRE(block != NULL && block[23] == 0 && ALLOC_Alloc(events, 24) == NULL);
    REQUIRE(eventsObj.blocksInUse == 1 && eventsObj.allocations == eventsObj.deallocations + 1);
    ALLOC_Free(events, block);
    REQUIRE(eventsObj.blocksInUse == 0 && eventsObj.maxBlocksInUse == 1);

    block = XALLOC_Calloc(&sizes, 4, 8);
    REQUIRE(block != NULL && block[31] == 0 && XALLOC_Alloc(&sizes, 32) == NULL);
    block[31] = 'x';
    block = XALLOC_Realloc(&sizes, block, 128);
    REQUIRE(block != NULL && block[31] == 'x');
    XALLOC_Free(block);
    ALLOC_Term();

    fb_xalloc *const before = fb_set_default(classes);
    xalloc_init();
    block = xmalloc(32);
    REQUIRE(fb_xalloc_owns(classes, block) && xmalloc(1000) == NULL);
    block[31] = 'y';
    block = xrealloc(block, 128);
    REQUIRE(block != NULL && block[31] == 'y');
    xfree(block);
    xalloc_destroy();
    fb_set_default(before);
    return 0;
}
