#ifndef FB_POOL_VALIDATE_H
#define FB_POOL_VALIDATE_H

#include "pool/group.h"

#if !defined(NDEBUG) && !defined(FB_SINGLE_FILE)

struct fb_holdings;

/* Checks a group's pools, and its heap unless that is the shared one. Adds what it holds of shared
 * things to `shared`. Returns the runs of its own heap that are not its pools'. */
size_t fb_group_validate(const fb_group *group, struct fb_holdings *shared);

/* For a group that has left the registry. It does nothing in the child of a fork, whose lost
 * threads may have stopped anywhere. */
void fb_group_validate_at_end(const fb_group *group);

#else
#define fb_group_validate_at_end(group) ((void)0)
#endif

#endif
