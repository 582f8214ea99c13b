/* Rows of statistics, as text. */
#ifndef FB_REPORT_TABLE_H
#define FB_REPORT_TABLE_H

#include "report/text.h"

#include <fbmt/stats.h>

#define FB_TABLE_HEADING                                                                           \
    "block_size capacity  created   in_use  cached     peak allocations       frees failures "     \
    "name\n"

typedef struct fb_table {
    fb_text *text;
    bool json;
    size_t destroyed;      /* how many pools the next row stands for; 0 for one that exists */
    uint64_t rows, in_use; /* so far */
} fb_table;

/* A visitor for fb_stats_visit. It adds a line, or an object of a JSON array. */
void fb_table_add(const fb_stats *stats, void *table);

#endif
