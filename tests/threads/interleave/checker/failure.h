/* How a failure and a trace are printed. */
#ifndef CHECKER_FAILURE_H
#define CHECKER_FAILURE_H

#include "checker/scenario.h"

/* From now on crashes and failed checks are reported as failures of this scenario. */
void failure_watch(const scenario *running);

/* Prints the message and the schedule so far, and ends the process. */
__attribute__((noreturn, format(printf, 1, 2))) void fail(const char *format, ...);

/* The source line of a return address, and those that it was inlined into. */
const char *place_of(const void *code);

#endif
