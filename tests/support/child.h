/* Child processes. Each dies with the thread that started it. */
#ifndef TESTS_SUPPORT_CHILD_H
#define TESTS_SUPPORT_CHILD_H

#include <fbmt/base.h>

#include <sys/types.h>

FB_BEGIN_

/* The child runs `work`, and exits with 0. */
pid_t start_child(void (*work)(void));

/* Waits until it ends or stops, and gives its status. */
int wait_for(pid_t child);

void kill_child(pid_t child);

/* Runs `work` in a child, and gives what it wrote to stderr, or NULL unless it aborted. The text is
 * good until the next call. */
const char *abort_message(void (*work)(void));

FB_END_

#endif
