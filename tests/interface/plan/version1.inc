/*
 * Size classes for FB_XALLOC_DEFINE, planned by libfbmt from one run.
 *
 * format version: 1
 * threads seen: 1
 * margin: 20%
 * total bytes: 214640
 */
#define FB_PLAN_CLASSES(X) \
    X(24, 120) /* peak 100, waste 16% */ \
    X(1000, 9) /* peak 7, waste 0% */ \
    X(100008, 2) /* peak 1, waste 0% */
