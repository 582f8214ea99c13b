/* Only libc calls malloc here, by which time the linker has passed fbmt_newlib.o's archive. */
#include <fbmt/fbmt.h>
#include <string.h>

#define CLASSES(X) X(16, 2)
FB_XALLOC_DEFINE_SHARED(fb_newlib_heap, CLASSES);

int main(void) {
    return !fb_xalloc_owns(fb_newlib_heap, strdup("from libc"));
}
