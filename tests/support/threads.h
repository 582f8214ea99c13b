/* Starting, parking and joining groups of threads. */
#ifndef TESTS_SUPPORT_THREADS_H
#define TESTS_SUPPORT_THREADS_H

#include <fbmt/base.h>

FB_BEGIN_

typedef struct crew crew;
typedef void crew_work(size_t index, void *context);

/* Starts `count` threads, which begin `work` together. */
crew *crew_start(size_t count, crew_work *work, void *context);

/* For `work` to call: sleeps, alive and with its magazines, until the crew is joined. */
void crew_park(void);

/* As crew_start, but returns only once every thread has called crew_park. */
crew *crew_start_and_park(size_t count, crew_work *work, void *context);

/* Wakes those that are parked, waits until all have exited, and frees the crew. */
void crew_join(crew *threads);

/* Start and join in one. */
void crew_run(size_t count, crew_work *work, void *context);

FB_END_

#endif
