/* What the kernel says that this process uses. None of these calls malloc. */
#ifndef TESTS_SUPPORT_USAGE_H
#define TESTS_SUPPORT_USAGE_H

#include <fbmt/base.h>

FB_BEGIN_

#define KIB ((size_t)1 << 10)
#define MIB ((size_t)1 << 20)
#define GIB ((size_t)1 << 30)

/* Anonymous memory only, so that paging code in does not count. */
size_t resident_bytes(void);

/* The rise since resident_bytes gave `start`; 0 after a fall. */
size_t resident_since(size_t start);

size_t mapped_bytes(void);
size_t locked_bytes(void);
size_t mapping_count(void);

/* Minor and major faults of the calling thread. It makes one system call, getrusage. */
size_t thread_page_faults(void);

FB_END_

#endif
