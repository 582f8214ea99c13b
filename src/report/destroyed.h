/* What the report at exit remembers of the pools and xallocs that were destroyed before it. */
#ifndef FB_REPORT_DESTROYED_H
#define FB_REPORT_DESTROYED_H

#include "report/table.h"

/* Starts to remember. Any thread may call it, at any time and again. */
void fb_destroyed_watch(void);

void fb_destroyed_list(fb_table *table);

#endif
