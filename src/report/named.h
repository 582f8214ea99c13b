/* The part of a plan that is for named pools and xallocs. */
#ifndef FB_REPORT_NAMED_H
#define FB_REPORT_NAMED_H

#include "report/text.h"
#include "survey/settings.h"

/* Takes in those that still exist. Gives how many rows there are, and adds up their peaks. */
size_t fb_named_close(uint64_t *blocks);

/* Prints the macros for that many rows. Gives NULL, or the reason why there is no plan. */
const char *fb_named_print(size_t rows, const fb_settings *settings, fb_text *text);

#endif
