/* What exiting.c both links and loads. It depends on late_witness.c, and so ends before that. */
#include <fbmt/fbmt.h>

#define CLASSES(X) X(32, 10)
FB_XALLOC_DEFINE(classes, CLASSES);

void free_at_the_end(void *block);

void leave_blocks(void) {
    free_at_the_end(fb_xalloc_malloc(classes, 32));
}
