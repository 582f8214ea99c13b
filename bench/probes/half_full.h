/* A heap of count= KiB that is kept half full, with blocks of 16 to 4095 bytes. kind= says which:
 * a `plain` or an `indexed` region, or the preloaded `malloc`. */
#ifndef BENCH_HALF_FULL_H
#define BENCH_HALF_FULL_H

#include <stddef.h>

/* Points the harness's heap at it, fills it, and replaces blocks until it has its holes. */
void half_full_open(void);

/* Replaces that many blocks at random. */
void half_full_replace(size_t count, void *(*take)(size_t), void (*give)(void *));

#endif
