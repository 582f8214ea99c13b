/* A misuse handler that takes note and returns. */
#ifndef TESTS_SUPPORT_MISUSE_H
#define TESTS_SUPPORT_MISUSE_H

#include <fbmt/error.h>

/* How many reports there were, and the last one. A test may reset the count. */
extern struct misuse_log {
    size_t count;
    fb_status what;
    const void *block;
    const char *name;
} misuses;

void record_misuse(void);

/* The same, but a report of anything else aborts. */
void record_only(fb_status expected);

#endif
