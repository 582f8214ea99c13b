/* What the release answered, from figures.txt. Each line there is a figure and then its name. */
#ifndef TESTS_RELEASED_FIGURES_H
#define TESTS_RELEASED_FIGURES_H

#include <stddef.h>

/* `source` is the file's path, or "--record": today's answers are then printed in its format. */
void figures_open(const char *source);

/* Each fails if today's answer is on the wrong side of the release's, and returns the release's. */
__attribute__((format(printf, 2, 3))) size_t no_more_than_released(size_t today, const char *name,
                                                                   ...);
__attribute__((format(printf, 2, 3))) size_t no_less_than_released(size_t today, const char *name,
                                                                   ...);

/* Fails if a figure is left over, so that a case cannot be dropped unseen. */
void figures_close(void);

#endif
