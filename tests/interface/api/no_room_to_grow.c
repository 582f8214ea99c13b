/* It must not compile with any EXTRA that is too small for a block of its growing class. */
#include <fbmt/xalloc.h>

#ifndef EXTRA
#define EXTRA 4096
#endif

#define CLASSES(X) X(32, 10) X(1000, 0)
FB_XALLOC_DEFINE_FULL(FB_STATIC, cramped, CLASSES, 0, 0, 0, EXTRA, FB_IN_BSS);

int main(void) {
    return fb_xalloc_malloc(cramped, 1000) == NULL;
}
