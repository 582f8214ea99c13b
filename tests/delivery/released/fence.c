#include "delivery/released/fence.h"

#include "support/check.h"
#include "support/stamp.h"

#include <string.h>
#include <sys/mman.h>

enum { FENCE = 64 * 1024, FENCE_BYTE = 0xC5, BOUNDARY = 2 * 1024 * 1024 };

fenced fence_open(size_t size, size_t offset, unsigned char filling) {
    fenced buffer = {.size = size, .mapped = size + offset + BOUNDARY + 2 * FENCE};
    buffer.mapping =
        mmap(NULL, buffer.mapped, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    CHECK(buffer.mapping != MAP_FAILED);
    unsigned char *earliest = buffer.mapping + FENCE;
    buffer.bytes = earliest + (0 - (uintptr_t)earliest) % BOUNDARY + offset;
    memset(buffer.bytes - FENCE, FENCE_BYTE, FENCE);
    memset(buffer.bytes, filling, size);
    memset(buffer.bytes + size, FENCE_BYTE, FENCE);
    return buffer;
}

void fence_close(fenced buffer) {
    CHECK(all_bytes_are(buffer.bytes - FENCE, FENCE, FENCE_BYTE));
    CHECK(all_bytes_are(buffer.bytes + buffer.size, FENCE, FENCE_BYTE));
    CHECK(munmap(buffer.mapping, buffer.mapped) == 0);
}
