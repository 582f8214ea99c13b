/* newlib's whole malloc family, on fbmt_newlib.c. No _sbrk is linked. */
#include "support/check.h"

#include <errno.h>
#include <fbmt/fbmt.h>
#include <malloc.h>
#include <stdlib.h>
#include <string.h>

#define CLASSES(X) X(16, 2) X(200, 2)
FB_XALLOC_DEFINE_SHARED(fb_newlib_heap, CLASSES);

static void *ours(void *block, size_t alignment) {
    CHECK(fb_xalloc_owns(fb_newlib_heap, block) && (uintptr_t)block % alignment == 0);
    return block;
}

int main(void) {
    char *text = ours(strdup("from inside libc"), 8);
    text = ours(realloc(text, 3), 8);
    CHECK(malloc_usable_size(text) == 16 && memcmp(text, "fro", 3) == 0);
    free(text);
    int *zeroes = ours(calloc(4, sizeof(int)), 8);
    CHECK(zeroes[0] == 0 && _realloc_r(_REENT, zeroes, 0) == NULL);
    free(ours(malloc(0), 8));
    free(ours(memalign(64, 10), 64));
    free(ours(aligned_alloc(128, 10), 128));
    _free_r(_REENT, ours(_memalign_r(_REENT, 32, 1), 32));
    _free_r(_REENT, ours(_calloc_r(_REENT, 2, 100), 8));
    _free_r(_REENT, ours(_realloc_r(_REENT, NULL, 1), 8));

    void *block = NULL;
    CHECK(posix_memalign(&block, 2, 1) == EINVAL && posix_memalign(&block, 8, 201) == ENOMEM);
    CHECK(block == NULL && posix_memalign(&block, 64, 1) == 0);
    free(ours(block, 64));
    static struct _reent other;
    CHECK(_malloc_r(&other, 201) == NULL && other._errno == ENOMEM);
    return fb_xalloc_destroy(fb_newlib_heap) != 0;
}
