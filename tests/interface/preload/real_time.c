/* The usual start of a real-time program: after it, allocations take no page fault. */
#include "ours.h"
#include "support/usage.h"

#include <malloc.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#define RESERVE (32 * MIB)

static void *blocks[RESERVE / 64];

static void cycle(size_t size, size_t count) {
    for (size_t i = 0; i < count; i++) {
        blocks[i] = malloc(size);
        CHECK(blocks[i] != NULL);
        memset(blocks[i], 1, size);
    }
    for (size_t i = 0; i < count; i++) {
        free(blocks[i]);
    }
}

int main(void) {
    /* A process that may not lock so much still has its reserve kept. */
    struct rlimit limit;
    CHECK(getrlimit(RLIMIT_MEMLOCK, &limit) == 0);
    bool locks =
        (geteuid() == 0 || limit.rlim_cur > 4 * RESERVE) && mlockall(MCL_CURRENT | MCL_FUTURE) == 0;
    CHECK(mallopt(M_TRIM_THRESHOLD, -1) == 1 && mallopt(M_MMAP_MAX, 0) == 1);
    memset(blocks, 0, sizeof blocks);
    cycle(RESERVE, 1);
    cycle(100, 1);

    size_t before = thread_page_faults();
    static const size_t sizes[] = {100, 3000, 50000, MIB, 12 * MIB, 200, 7 * MIB};
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        cycle(sizes[i], 24 * MIB / sizes[i]);
    }
    size_t faults = thread_page_faults() - before;
    CHECK(faults <= (locks ? 0 : 200));
    return 0;
}
