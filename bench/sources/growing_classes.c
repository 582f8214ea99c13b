/* An xalloc with the default classes, on the OS, for the calls of classes.h. */
#include "harness/heap.h"
#include "sources/classes.h"
#include "sources/setup.h"

struct source source;

void source_open(struct demand demand) {
    (void)demand;
    heap_symbol("xalloc_malloc"); /* which checks that the library is the one to be measured */
    /* Zeros follow it, since the build to compare with may know of more fields. */
    fb_xalloc_config *config = scratch(2, sizeof *config);
    config->name = "bench";
    fb_status status = fb_xalloc_create(config, &source.xalloc);
    if (status != FB_OK) {
        die("cannot create the classes: %s", fb_status_text(status));
    }
}

void source_join(void) {}
