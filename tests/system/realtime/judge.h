/* Runs code on a new thread, while the kernel counts its system calls and page faults. */
#ifndef TESTS_REALTIME_JUDGE_H
#define TESTS_REALTIME_JUDGE_H

#include <stddef.h>

typedef struct verdict {
    size_t system_calls; /* seccomp traps each, so none takes effect */
    size_t page_faults;
} verdict;

/* `prepare` runs first, on the same thread, and is not counted. It may be NULL. */
verdict judge(void (*prepare)(void), void (*work)(void));

#endif
