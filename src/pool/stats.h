/* The counters of one pool, and of one group. */
#ifndef FB_POOL_STATS_H
#define FB_POOL_STATS_H

#include "pool/group.h"

void fb_pool_measure(const fb_pool *pool, fb_stats *stats);

/* A group has a place for each pool's row, and one more for all else that it has. False if there
 * is no row at that place. */
bool fb_group_measure(const fb_group *group, size_t place, fb_stats *stats);

/* Tells the survey of its peaks, if it is planned: as it leaves, before a reset, and at the end. */
void fb_group_note_peaks(fb_group *group, void *unused);

/* Tells the survey all that it wants of a group that leaves, while that is still whole. */
void fb_group_remember(fb_group *group);

#endif
