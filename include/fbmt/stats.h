/* Statistics. They are always on, take no lock, and are exact when no call is under way. Otherwise
 * a figure can be out by what those calls move, and may even fall. */
#ifndef FBMT_STATS_H
#define FBMT_STATS_H

#include <fbmt/pool.h>

#if __STDC_HOSTED__
#include <stdio.h>
#endif

FB_BEGIN_

typedef struct fb_stats {
    const char *name;  /* never NULL; lives as long as the pool. A class bears its xalloc's name. */
    size_t block_size; /* 0: the row for an xalloc's large blocks */
    size_t capacity;   /* 0: it grows */
    size_t created;    /* blocks made, less those whose memory went to other sizes */
    size_t in_use;
    size_t cached; /* in threads' magazines */
    size_t peak;   /* may count cached blocks; never falls short of the most that were in use */
    uint64_t allocations;
    uint64_t frees;
    uint64_t failures; /* calls that this pool could not serve */
} fb_stats;

/* The cost is in proportion to the threads that have used the pool. */
FB_API void fb_pool_stats(const fb_pool *pool, fb_stats *stats);

/* Calls `visit` for every pool that was created or used, and for every size class that was used.
 * Nothing is held meanwhile, so `visit` may make any call, and may throw. */
FB_API void fb_stats_visit(void (*visit)(const fb_stats *stats, void *context), void *context);

/* Each peak of every pool and xalloc starts again from now; a region's or a shared pool's does not.
 * A bounded pool or class then counts, which makes a call without magazines about a third slower.
 * One that has calls under way may miscount the blocks that those move, until the next reset. */
FB_API void fb_reset_peaks(void);

/* For the classic xallocator.h: where it counts the free blocks of a size class, which a block
 * names, or with NULL a row. Gives NULL after a misuse report. Constant cost. */
FB_API unsigned *fb_class_listed_(const void *block, const fb_stats *row);

#if __STDC_HOSTED__
typedef enum fb_stats_format { FB_STATS_TABLE, FB_STATS_JSON } fb_stats_format;

/* Prints what fb_stats_visit sees. False if the stream refused it, or for an unknown format. Like
 * fprintf it can raise SIGPIPE. The text is valid UTF-8 whatever the names hold: control characters
 * become \u escapes, and other bad bytes \x escapes, or in JSON U+FFFD. */
FB_API bool fb_stats_print(FILE *stream, fb_stats_format format);
#endif

FB_END_

#endif
