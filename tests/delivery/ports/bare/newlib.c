/* The whole malloc family of newlib or picolibc, on fbmt_newlib.c. */
#include "support/check.h"

#include <errno.h>
#include <fbmt/fbmt.h>
#include <malloc.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define CLASSES(X) X(16, 2) X(200, 2)
FB_XALLOC_DEFINE_SHARED(fb_newlib_heap, CLASSES);

static void *ours(void *block, size_t alignment) {
    CHECK(fb_xalloc_owns(fb_newlib_heap, block) && (uintptr_t)block % alignment == 0);
    return block;
}

static void the_plain_calls(void) {
    char *text = ours(strdup("from inside libc"), 8);
    text = ours(realloc(text, 3), 8);
    CHECK(malloc_usable_size(text) == 16 && memcmp(text, "fro", 3) == 0);
    free(text);
    int *zeroes = ours(calloc(4, sizeof(int)), 8);
    CHECK(zeroes[0] == 0 && realloc(zeroes, 0) == NULL);
    free(ours(malloc(0), 8));
    free(ours(reallocf(ours(reallocf(NULL, 100), 8), 0), 8));
    CHECK(reallocf(malloc(1), 300) == NULL && errno == ENOMEM);
    free(ours(reallocarray(NULL, 2, 8), 8));
}

static void the_aligned_calls(void) {
    for (size_t alignment = 0; alignment <= 8; alignment++) {
        free(ours(memalign(alignment, 10), 8));
        free(ours(aligned_alloc(alignment, 10), 8));
    }
    free(ours(memalign(64, 10), 64));
    free(ours(aligned_alloc(128, 10), 128));
    CHECK(valloc(1) == NULL && pvalloc(1) == NULL);
    void *block = NULL;
    CHECK(posix_memalign(&block, 2, 1) == EINVAL && posix_memalign(&block, 8, 201) == ENOMEM);
    CHECK(block == NULL && posix_memalign(&block, 64, 1) == 0);
    free(ours(block, 64));
}

#ifdef __PICOLIBC__
static void this_libcs_own_calls(void) {
    cfree(ours(malloc(1), 8));
}

static void the_report_has(struct mallinfo info) {
    (void)info;
    malloc_stats(); /* picolibc's own, which must link */
}
#else
static void this_libcs_own_calls(void) {
    _free_r(_REENT, ours(_memalign_r(_REENT, 32, 1), 32));
    _free_r(_REENT, ours(_memalign_r(_REENT, 0, 1), 8));
    _free_r(_REENT, ours(_calloc_r(_REENT, 2, 100), 8));
    _free_r(_REENT, ours(_reallocf_r(_REENT, _realloc_r(_REENT, NULL, 1), 0), 8));
    CHECK(_realloc_r(_REENT, malloc(1), 0) == NULL && malloc_trim(0) == 0);
    static struct _reent other;
    errno = 0;
    CHECK(_malloc_r(&other, 201) == NULL && errno == ENOMEM);
#ifdef _REENT_THREAD_LOCAL /* Debian's newlib has no such build: see that the context is left be   \
                            */
    CHECK(other._errno == 0);
#else
    CHECK(other._errno == ENOMEM);
#endif
}

static char written[200];

int write_to_file(int file, const char *bytes, int count) __asm__("_write");

__attribute__((used)) int write_to_file(int file, const char *bytes, int count) {
    CHECK(file == 2 && strlen(written) + (size_t)count < sizeof written);
    strncat(written, bytes, (size_t)count);
    return count;
}

static void the_report_has(struct mallinfo info) {
    malloc_stats();
    CHECK(strtoul(strchr(written, '=') + 1, NULL, 10) == info.arena);
    CHECK(strtoul(strrchr(written, '=') + 1, NULL, 10) == info.uordblks);
}
#endif

static void the_figures(void) {
    struct mallinfo empty = mallinfo();
    CHECK(empty.uordblks == 0 && empty.fordblks == empty.arena && empty.arena >= 2 * (16 + 200));
    void *block = malloc(200);
    struct mallinfo info = mallinfo();
    CHECK(info.uordblks >= 200 && info.uordblks <= 224);
    CHECK(info.arena == empty.arena && info.fordblks == info.arena - info.uordblks);
    CHECK(mallopt(M_TOP_PAD, 0) == 0);
    the_report_has(info);
    free(block);
}

int main(void) {
    the_plain_calls();
    the_aligned_calls();
    this_libcs_own_calls();
    the_figures();
    return fb_xalloc_destroy(fb_newlib_heap) != 0;
}
