/* The C headers and their macros, from C99 and C++11. */
#include <fbmt/compat/x_allocator.h>
#include <fbmt/compat/xallocator.h>
#include <fbmt/fbmt.h>

#define CLASSES(X) X(1, 3) X(100, 3)
FB_POOL_DECLARE(shared_pool);
FB_POOL_DEFINE_SHARED(shared_pool, 1, 3);
FB_POOL_DEFINE_FULL(FB_STATIC, aligned_pool, 1, 3, 2, 256, 0, FB_IN_BSS);
FB_XALLOC_DEFINE_SHARED(classes, CLASSES);
ALLOC_DEFINE(classic, 24, 2)

#ifdef BAD_POOL
FB_POOL_DEFINE(empty, 8, 0);
#endif

int main(void) {
    /* The library lays these out by C11's max_align_t, in storage that this file has sized. */
    const char *first = (const char *)fb_pool_block_at(shared_pool, 0);
    const char *second = (const char *)fb_pool_block_at(shared_pool, 1);
    int wrong = (size_t)(second - first) * 3 != sizeof fb_blocks_of_shared_pool;
    wrong |= (uintptr_t)fb_pool_alloc(aligned_pool) % 256 != 0;
    wrong |= !fb_xalloc_owns(classes, fb_xalloc_malloc(classes, 100));
    return wrong || ALLOC_Alloc(classic, 24) == NULL;
}
