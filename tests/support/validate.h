/* Validators for the library's structures. No call may be under way. They abort at a fault. */
#ifndef TESTS_FUZZ_VALIDATE_H
#define TESTS_FUZZ_VALIDATE_H

#include <fbmt/region.h>

/* Accounts for every block, node, cache and run of every pool and xalloc in use. Returns the
 * blocks that are out, by their cells and not by the counters. */
size_t validate_library(void);

/* Returns the blocks that are out. */
size_t validate_region(const fb_region *region);

#endif
