/* The groups of cases in the C program. */
#ifndef TESTS_RELEASED_CASES_H
#define TESTS_RELEASED_CASES_H

void try_static_pools(void);
void try_static_xallocs(void);
void try_pool_buffers(void);
void try_xalloc_buffers(void);
void try_regions(void);
void try_classic_c(void);

/* NOLINTNEXTLINE(bugprone-sizeof-expression): some of the arrays hold pointers. */
#define COUNT_OF(array) (sizeof(array) / sizeof *(array))

#endif
