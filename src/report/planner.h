/*
 * FBMT_PLAN from start to end: which process records, and where its plan goes.
 *
 * A relative path counts from where the program started, and a symbolic link is followed. A stream
 * must be open for writing at the start; Windows has only stdout and stderr. A file counts as a
 * plan if it has `#define FB_PLAN_` lines, and nothing else but comments. What a function in
 * .preinit_array allocates is not recorded, as there is no environment to read yet.
 */
#ifndef FB_REPORT_PLANNER_H
#define FB_REPORT_PLANNER_H

#include "survey/settings.h"

/* For the constructor: fixes the path, and claims it against this process's descendants. Unless
 * told to be quiet, it says at once if the plan could not be written there. */
void fb_planner_claim(const fb_settings *settings, bool quietly);

/* For the exit hook: writes the plan if this process claimed it, or one line to say why not,
 * unless there has been one already. */
void fb_planner_finish(const fb_settings *settings);

#endif
