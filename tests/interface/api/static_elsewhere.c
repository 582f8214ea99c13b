/* Definitions that static.c shares from another file. */
#include <fbmt/xalloc.h>

FB_POOL_DEFINE_FULL(FB_SHARED, shared_pool, 100, 8, 0, 256, 0, FB_IN_SECTION("test_blocks"));

#define CLASSES(X) X(40, 6) X(300, 0)
FB_XALLOC_DEFINE_FULL(FB_SHARED, shared_xalloc, CLASSES, 2, 64, FB_SPILL, 256 * 1024, FB_IN_BSS);
