/*
 * The survey: what the environment asks of the allocator, and the records that the report layer
 * reads at exit. It lies low, so that the allocator calls down to it.
 *
 *   survey.c --> settings.c      the variables, which turn the records on
 *   profile.c --> history.c      each size that fb_malloc was asked for
 *   past.c                       rows of pools that were destroyed, and of named ones' peaks
 *
 * What must hold from the first allocation on is applied by whoever comes first, which may be long
 * before our constructor. Every such caller makes the same stores, so none need wait for another.
 */
#ifndef FB_SURVEY_SURVEY_H
#define FB_SURVEY_SURVEY_H

#include "port/atomic.h"
#include "survey/settings.h"

#define FB_PLAN_OWNER "FBMT_PLAN_OWNER" /* see report/planner.c */

/* The records that are kept. None needs a set-up, so relaxed is enough. */
enum { FB_SURVEY_DESTROYED = 1, FB_SURVEY_MALLOC = 2, FB_SURVEY_NAMED = 4 };
FB_INTERNAL _Atomic unsigned fb_survey_wanted;

FB_INLINE bool fb_surveys(unsigned what) {
    return FB_UNLIKELY((fb_get(fb_survey_wanted) & what) != 0);
}

/* FBMT_LIMIT, for the built-in xalloc to take. */
FB_INTERNAL _Atomic size_t fb_survey_limit;

/* Applies the environment unless that is done, and says whether it is. It cannot be while libc has
 * yet to set the environment up. */
bool fb_survey_start(void);

/* Applies it in any case. Gives a bit for each variable whose value is bad. */
unsigned fb_survey_apply(fb_settings *settings);

/* False if there is no plan, or an ancestor of this process is planning to the same file. */
bool fb_survey_owns_plan(const fb_settings *settings);

/* The report layer's constructor. Nothing below calls it. But survey.c names it, or a static link
 * would leave that layer out. */
void fb_report_begin(void);

#endif
