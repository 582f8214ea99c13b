/* What the release promised of every bounded pool and class, wherever its storage came from. */
#ifndef TESTS_RELEASED_PROMISES_H
#define TESTS_RELEASED_PROMISES_H

#include <fbmt/fbmt.h>

/* Each checks capacity while other threads cache blocks and while they race, alignment, that blocks
 * lie apart and within the `size` bytes at `storage`, and that misuse is named. No block stays out.
 * Of an xalloc only the bounded classes are tried. */
void hold_pool_to_promises(fb_pool *pool, const fb_pool_config *config, const void *storage,
                           size_t size);
void hold_xalloc_to_promises(fb_xalloc *xalloc, const fb_xalloc_config *config, const void *storage,
                             size_t size);

/* How many blocks of that size the xalloc gives before it refuses. All are written, then freed. */
size_t count_blocks(fb_xalloc *xalloc, size_t size);

/* Names the case that a failed check belongs to. */
__attribute__((format(printf, 1, 2))) void begin_case(const char *name, ...);

#endif
