/* Many blocks of fb_malloc at once, and what the kernel is asked meanwhile. */
#ifndef TESTS_MEMORY_BLOCKS_H
#define TESTS_MEMORY_BLOCKS_H

#include <fbmt/base.h>

/* A table for that many pointers, resident already, so that it is no part of what is measured. */
void **table_for(size_t count);

/* A block with a 1 in every byte; such blocks in a table; and the same in a new table. */
void *written(size_t size);
void fill(void **blocks, size_t size, size_t count);
void **all_written(size_t size, size_t count);

void free_all(void **blocks, size_t count, bool shuffled);

/* The library's, which is larger in a build that stands for another kernel. */
size_t page_size(void);

/* The calling thread's calls of mmap, munmap, mremap and madvise so far. */
size_t kernel_calls(void);

#endif
