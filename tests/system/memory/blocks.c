#include "blocks.h"
#include "support/check.h"
#include "support/random.h"

#include <fbmt/fbmt.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

void **table_for(size_t count) {
    void **table = malloc(count * sizeof *table);
    CHECK(table != NULL);
    return memset(table, 0xff, count * sizeof *table);
}

void *written(size_t size) {
    void *block = fb_malloc(size);
    CHECK(block != NULL);
    return memset(block, 1, size);
}

void fill(void **blocks, size_t size, size_t count) {
    for (size_t i = 0; i < count; i++) {
        blocks[i] = written(size);
    }
}

void **all_written(size_t size, size_t count) {
    void **blocks = table_for(count);
    fill(blocks, size, count);
    return blocks;
}

void free_all(void **blocks, size_t count, bool shuffled) {
    if (shuffled) {
        uint64_t random = random_seed();
        random_shuffle(&random, blocks, count);
    }
    for (size_t i = 0; i < count; i++) {
        fb_free(blocks[i]);
    }
}

size_t page_size(void) {
    const char *given = getenv("TEST_PAGE_SIZE");
    return given != NULL ? strtoul(given, NULL, 10) : (size_t)getpagesize();
}

/* ---- These stand in for libc's, in the library too ---- */

static _Thread_local size_t calls;

size_t kernel_calls(void) {
    return calls;
}

void *mmap(void *address, size_t size, int protection, int flags, int file, long offset) {
    calls++;
    return (void *)syscall(SYS_mmap, address, size, protection, flags, file, offset);
}

int munmap(void *address, size_t size) {
    calls++;
    return (int)syscall(SYS_munmap, address, size);
}

void *mremap(void *address, size_t size, size_t new_size, int flags, void *place) {
    calls++;
    return (void *)syscall(SYS_mremap, address, size, new_size, flags, place);
}

int madvise(void *address, size_t size, int advice) {
    calls++;
    return (int)syscall(SYS_madvise, address, size, advice);
}
