/* Takes away from what this process may do. */
#ifndef TESTS_SUPPORT_CONFINE_H
#define TESTS_SUPPORT_CONFINE_H

#include <stddef.h>

/* It may map only that many more bytes, or any number with SIZE_MAX. Criterion allocates when it
 * reports, so tests lift the limit before they assert. */
void leave_room(size_t bytes);

/* It may lock only that many bytes. Root may lock any amount, so this drops capabilities too. */
void allow_locking(size_t bytes);

/* Those of the calling thread. */
void drop_capabilities(void);

#endif
