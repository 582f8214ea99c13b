/*
 * The calls of libc's heap that differ from ours in more than name. Those that do not, malloc and
 * free above all, are made aliases by the linker: see src/CMakeLists.txt.
 *
 * C++'s operators are left to the C++ library, where each comes down to malloc, aligned_alloc or
 * free. Only that library can throw bad_alloc, and it may be loaded later or never. Its operators
 * also forward to any that the program has replaced, which ours would bypass.
 */
#define _GNU_SOURCE
#include "port/bits.h"
#include "port/os.h"
#include "xalloc/xalloc.h"

#include <errno.h>
#include <fbmt/malloc.h>
#include <malloc.h>
#include <stdlib.h>

/* Not every libc declares these. */
FB_API void *pvalloc(size_t size);
FB_API int malloc_trim(size_t pad);

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): libc's names are reserved. */

/* As in glibc, an alignment that is no power of two is rounded up to one. */
FB_API void *memalign(size_t alignment, size_t size) {
    if (alignment > SIZE_MAX / 2 + 1) {
        return fb_xalloc_refuse(EINVAL);
    }
    return fb_aligned_alloc(fb_power_above(alignment), size);
}

FB_API int posix_memalign(void **block, size_t alignment, size_t size) {
    if (!fb_is_power(alignment) || alignment < sizeof(void *)) {
        return EINVAL;
    }
    int saved = errno;
    void *made = fb_aligned_alloc(alignment, size);
    errno = saved;
    if (made == NULL) {
        return ENOMEM;
    }
    *block = made;
    return 0;
}

FB_API void *valloc(size_t size) {
    return fb_aligned_alloc(fb_os_page_size(), size);
}

void *pvalloc(size_t size) {
    size_t page = fb_os_page_size();
    return fb_aligned_alloc(page, size <= FB_LARGEST ? fb_round(size, page) : size);
}

FB_API void *reallocarray(void *block, size_t count, size_t size) {
    return fb_realloc(block, fb_product(count, size));
}

int malloc_trim(size_t pad) {
    (void)pad; /* it is for the top of a heap, and ours has none */
    return fb_trim() != 0;
}

/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */
