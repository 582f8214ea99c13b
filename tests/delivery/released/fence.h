/* Buffers with known bytes on both sides, so that a write outside one shows. */
#ifndef TESTS_RELEASED_FENCE_H
#define TESTS_RELEASED_FENCE_H

#include <stddef.h>

typedef struct fenced {
    unsigned char *bytes;
    size_t size;
    unsigned char *mapping;
    size_t mapped;
} fenced;

/* `size` bytes of `filling`, `offset` bytes past a multiple of 2 MiB: how much fits in a buffer
 * depends on its address, which must not differ between runs. */
fenced fence_open(size_t size, size_t offset, unsigned char filling);

/* Checks both sides, and unmaps the buffer. */
void fence_close(fenced buffer);

#endif
