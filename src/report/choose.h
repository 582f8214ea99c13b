/* From a profile to the size classes that serve it from the least static memory. */
#ifndef FB_REPORT_CHOOSE_H
#define FB_REPORT_CHOOSE_H

#include "survey/profile.h"

typedef struct fb_chosen_class {
    size_t size;
    uint64_t capacity, peak;
    unsigned waste; /* per cent of `size` that the average request left unused */
} fb_chosen_class;

typedef struct fb_choice {
    size_t threads;
    unsigned margin;
    uint64_t bytes; /* that FB_XALLOC_DEFINE sets aside, metadata included */
    size_t count;
    fb_chosen_class classes[FB_MAX_CLASSES];
} fb_choice;

FB_INLINE uint64_t fb_with_margin(uint64_t peak, unsigned margin) {
    return peak + (peak * margin + 99) / 100;
}

/* Gives NULL, or the reason why there is no plan. */
const char *fb_choose(const fb_profile *profile, unsigned margin, size_t most_classes,
                      fb_choice *choice);

#endif
