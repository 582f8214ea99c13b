/* The half of the validator that checks bitmaps, and all the hints above them. */
#ifndef TESTS_FUZZ_VALIDATE_HEAP_H
#define TESTS_FUZZ_VALIDATE_HEAP_H

#include "heap/heap.h"

/* Aborts unless the heap's users hold just that many runs, of which that many bytes have an owner
 * in the map, and its indexes, directory and counts all agree with its bitmaps. */
void validate_heap(const fb_heap *heap, size_t runs, size_t owned_bytes);

#endif
