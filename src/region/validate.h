#ifndef FB_REGION_VALIDATE_H
#define FB_REGION_VALIDATE_H

#include "heap/validate.h"

#include <fbmt/region.h>

/* Returns the blocks that are out. region.c has the layout: any index follows two pointers. */
FB_INLINE size_t fb_region_validate(const fb_region *region) {
    fb_span *span = (fb_span *)region;
    return fb_span_validate(span,
                            (void *)span->bitmap != span + 1 ? (void **)(span + 1) + 2 : NULL);
}

#endif
