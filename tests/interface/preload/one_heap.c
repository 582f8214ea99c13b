/* A program that links libfbmt.so has one heap under the drop-in. It leaks two blocks. */
#include "support/check.h"

#include <fbmt/fbmt.h>
#include <stdlib.h>

#define CLASSES(X) X(100, 1)
FB_XALLOC_DEFINE(own, CLASSES);

void *leaked[2];

int main(void) {
    free(fb_malloc(100));
    fb_free(realloc(NULL, 100));
    leaked[0] = malloc(5000);
    leaked[1] = fb_malloc(5000);
    CHECK(fb_owns(leaked[0]) && fb_owns(leaked[1]));

    fb_set_default(own);
    void *block = malloc(64);
    CHECK(fb_xalloc_owns(own, block));
    free(block);
    CHECK(fb_xalloc_destroy(own) == 0);
    return 0;
}
