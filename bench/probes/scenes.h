/* The sequences of calls that calls.c examines. Each is the same every time it is played. */
#ifndef BENCH_SCENES_H
#define BENCH_SCENES_H

#include <stddef.h>

/* Plays scene=. It makes at most 2 * count= watched calls. */
void scene_play(void);

/* calls.c supplies these. A scene calls watch_begin once, on the thread that makes the watched
 * calls, and watch_end after the last of them. */
void watch_begin(void);
void *watch_malloc(size_t size);
void watch_free(void *block);
__attribute__((noreturn)) void watch_end(void);

#endif
