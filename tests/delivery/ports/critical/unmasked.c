/* A planted fault: critical sections that let interrupts in. */
#define FB_CRITICAL_ENTER() 0
#define FB_CRITICAL_LEAVE(state) (void)0
#include "port/critical.c" /* NOLINT(bugprone-suspicious-include) */
