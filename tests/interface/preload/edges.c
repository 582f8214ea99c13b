/* What glibc's heap does at the edges, which programs have come to rely on. */
#include "ours.h"

#include <errno.h>
#include <malloc.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* NOLINTBEGIN(clang-analyzer-*): these calls are odd on purpose. */
#define FAILS(call, error) (errno = 0, CHECK((call) == NULL && errno == (error)))

/* Volatile, so that the compiler neither judges the arguments nor assumes the results. */
static const volatile size_t zero = 0, most = SIZE_MAX;

static void check_and_free(void *volatile block, size_t alignment, size_t size) {
    CHECK(is_ours(block) && (uintptr_t)block % alignment == 0);
    CHECK(malloc_usable_size(block) >= size);
    memset(block, 1, malloc_usable_size(block));
    errno = EDOM;
    free(block);
    CHECK(errno == EDOM);
}

static void nothing(void) {
    void *blocks[] = {malloc(0),        calloc(0, 5),         calloc(5, 0),
                      realloc(NULL, 0), memalign(64, 0),      valloc(0),
                      pvalloc(0),       aligned_alloc(64, 0), reallocarray(NULL, 0, 0)};
    for (size_t i = 0; i < COUNT_OF(blocks); i++) {
        for (size_t j = i + 1; j < COUNT_OF(blocks); j++) {
            CHECK(blocks[i] != blocks[j]);
        }
        check_and_free(blocks[i], _Alignof(max_align_t), 0);
    }
    FAILS(realloc(malloc(9), 0), 0);
    FAILS(reallocarray(malloc(9), 0, 7), 0);
    free(NULL);
    CHECK(malloc_usable_size(NULL) == 0);
}

static void too_much(void) {
    char *volatile kept = strdup("kept");
    const size_t sizes[] = {most, most - 8, most - 4095, most - 65536, most / 2 + 1, most / 2};
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        FAILS(malloc(sizes[i]), ENOMEM);
        FAILS(calloc(1, sizes[i]), ENOMEM);
        FAILS(calloc(sizes[i], 2), ENOMEM);
        FAILS(realloc(kept, sizes[i]), ENOMEM);
        FAILS(reallocarray(kept, 2, sizes[i]), ENOMEM);
        FAILS(memalign(4096, sizes[i]), ENOMEM);
        FAILS(aligned_alloc(4096, sizes[i]), ENOMEM);
        FAILS(valloc(sizes[i]), ENOMEM);
        FAILS(pvalloc(sizes[i]), ENOMEM);
        void *out = kept;
        errno = EDOM;
        CHECK(posix_memalign(&out, 64, sizes[i]) == ENOMEM && out == kept && errno == EDOM);
    }
    CHECK(strcmp(kept, "kept") == 0);
    kept = reallocarray(kept, 1000, 50);
    CHECK(strcmp(kept, "kept") == 0);
    check_and_free(kept, 1, 50000);
}

static void alignments(void) {
    size_t page = (size_t)sysconf(_SC_PAGESIZE);
    for (size_t alignment = sizeof(void *); alignment <= 4 << 20; alignment *= 2) {
        for (size_t size = alignment - 1; size <= alignment + 1; size++) {
            void *out = NULL;
            CHECK(posix_memalign(&out, alignment, size) == 0);
            check_and_free(out, alignment, size);
            check_and_free(aligned_alloc(alignment, size), alignment, size);
            check_and_free(memalign(alignment, size), alignment, size);
            check_and_free(memalign(alignment - 1, size), alignment, size);
            check_and_free(valloc(size), page, size);
            check_and_free(pvalloc(size), page, (size + page - 1) / page * page);
        }
    }
    check_and_free(memalign(zero, 10), _Alignof(max_align_t), 10);
    FAILS(memalign(most / 2 + 2, 1), EINVAL);
    FAILS(memalign(most / 2 + 1, 1), ENOMEM);
    FAILS(aligned_alloc(zero, 48), EINVAL);
    FAILS(aligned_alloc(zero + 24, 48), EINVAL);
    const size_t bad[] = {0, 1, sizeof(void *) / 2, 3 * sizeof(void *), most};
    for (size_t i = 0; i < COUNT_OF(bad); i++) {
        void *out = &page;
        errno = EDOM;
        CHECK(posix_memalign(&out, bad[i], 8) == EINVAL && out == &page && errno == EDOM);
    }
}

static void trim(void) {
    static void *blocks[20000];
    for (size_t i = 0; i < 20000; i++) {
        blocks[i] = memset(malloc(500), 1, 500);
    }
    for (size_t i = 0; i < 20000; i++) {
        free(blocks[i]);
    }
    CHECK(malloc_trim(0) == 1);
    CHECK(malloc_trim(0) == 0);
}

int main(void) {
    nothing();
    too_much();
    alignments();
    trim();
    return 0;
}
/* NOLINTEND(clang-analyzer-*) */
