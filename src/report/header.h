/* A plan as a C header. Users keep these files, so docs/planner.md fixes the format. */
#ifndef FB_REPORT_HEADER_H
#define FB_REPORT_HEADER_H

#include "port/env.h"

/* An fb_filler, whose context is an fb_choice. */
bool fb_planner_fill(fb_writer *write, void *target, void *choice);

#endif
