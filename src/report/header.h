/* A plan as a C header. Users keep these files, so docs/planner.md fixes the format. */
#ifndef FB_REPORT_HEADER_H
#define FB_REPORT_HEADER_H

#include "report/choose.h"

/* Far more than the longest plan, to leave room for a user's comments. */
#define FB_PLAN_ROOM (64 * FB_KIB)

/* Writes it as a string into FB_PLAN_ROOM bytes, and gives its length. */
size_t fb_plan_print(const fb_choice *plan, char *text);

/* Whether a text defines a plan's macros, and has nothing else but comments and blank space. So an
 * edited plan is one, and a source file into which one was pasted is not. It also adds up the
 * capacities that are plain numbers. */
bool fb_is_plan(const char *text, uint64_t *blocks);

#endif
