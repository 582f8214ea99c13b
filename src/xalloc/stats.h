/* The rows of statistics. */
#ifndef FB_XALLOC_STATS_H
#define FB_XALLOC_STATS_H

#include "pool/group.h"

/* fb_stats_visit for one group, whether that is an xalloc or not. */
void fb_group_rows(fb_group *group, void (*visit)(const fb_stats *, void *), void *context);

#endif
