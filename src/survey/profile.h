/* What a run asks of fb_malloc: which sizes, and how many were live at once. */
#ifndef FB_SURVEY_PROFILE_H
#define FB_SURVEY_PROFILE_H

#include "survey/history.h"

/* For each block that fb_malloc and its kin hand out (`change` 1) and that comes back (-1), with
 * the size that an xalloc would need for it. It needs no set-up, and never waits. */
void fb_profile_record(size_t size, int change);

#define FB_PROFILE_HISTORIES 16

typedef struct fb_demand {
    size_t bin, largest;
    uint64_t peak, requests, bytes; /* the last is the sum over all requests */
} fb_demand;

typedef struct fb_profile {
    size_t threads;
    uint64_t requests;
    bool oversized;   /* a block was larger than any class can be */
    bool exact_sizes; /* they are other classes', so a larger one would draw the next's requests */
    size_t count;
    fb_demand demands[FB_BINS]; /* of the bins that were used, in order */
    size_t history_count;       /* 0 unless they hold every event */
    fb_history *histories[FB_PROFILE_HISTORIES];
} fb_profile;

/* Ends the recording. Other threads may still be allocating. */
void fb_profile_close(fb_profile *profile);

/* No fewer than the most blocks that were live at once among the demands from `first` to `last`.
 * If one thread made all the calls, it is that number. */
uint64_t fb_profile_peak(const fb_profile *profile, size_t first, size_t last);

#endif
