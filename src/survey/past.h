/* What the reports at exit remember of pools and xallocs, which may be gone by then. */
#ifndef FB_SURVEY_PAST_H
#define FB_SURVEY_PAST_H

#include "port/atomic.h"

#include <fbmt/stats.h>

/* A plan's rows lie among the destroyed pools'. Their `pools` is 0, and one of these stands in the
 * place of their capacity. */
#define FB_PAST_POOL SIZE_MAX
#define FB_PAST_CLASS (SIZE_MAX - 1)
#define FB_PAST_LARGE (SIZE_MAX - 2)

typedef struct fb_past_row {
    struct fb_past_row *next;
    const char *name;
    size_t block_size, capacity;
    _Atomic size_t pools, created, in_use, peak;
    _Atomic uint64_t allocations, frees, failures;
} fb_past_row;

/* Adds the row of a pool that is being destroyed. */
void fb_past_add(const fb_stats *stats);

/* For a plan: a pool's or a class's row. Of those that share a name, each must hold the most that
 * any did. */
void fb_past_note_peak(fb_stats stats, size_t kind);

/* The same for a large block that comes (`change` 1) or goes (-1), in an xalloc that has `out`. */
void fb_past_note_large(const char *name, size_t size, int change, size_t out);

void fb_past_rows_visit(void (*visit)(const fb_past_row *row, void *context), void *context);

#endif
