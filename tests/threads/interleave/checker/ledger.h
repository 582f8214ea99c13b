/* The ledger: which blocks are out. It is not instrumented, so it orders nothing between threads
 * that the library has left unordered. */
#ifndef CHECKER_LEDGER_H
#define CHECKER_LEDGER_H

#include <stddef.h>

/* Fails if the block overlaps one that is out. Then it writes to it, as its user would. */
void ledger_add(void *block, size_t size);

/* Fails if what was written has changed. */
void ledger_remove(void *block);

/* Any block that is out, or NULL. */
void *ledger_any(void);

/* The demand is the number of blocks that are out, or in a call. This changes it, and returns it.
 */
size_t ledger_demand(ptrdiff_t change);

/* The highest demand since the running thread last changed it. */
size_t ledger_highest_demand(void);

void ledger_save(void);
void ledger_restore(void);

#endif
