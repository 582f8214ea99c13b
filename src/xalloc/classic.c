/* The counts behind the classic xalloc_stats, which compat/fbmt_counts.h explains. They lie here so
 * that a process has one set, however many files and shared libraries include that header. */
#include "xalloc/borrowed.h"
#include "xalloc/owner.h"

#include <string.h>

/* A line each, or threads in different classes would slow each other and never collide. */
FB_RESIDENT static struct {
    _Alignas(FB_CACHE_LINE) unsigned listed;
} classic_counts[FB_DEFAULT_CLASSES];

static unsigned uncounted = ~0U;

/* Only the built-in default classes are counted. */
static unsigned *listed_of(const char *name, size_t size) {
    size_t index = fb_default_class(size);
    bool built_in = index < FB_DEFAULT_CLASSES && size == fb_headed_size(index) &&
                    strcmp(name, "fb_malloc") == 0;
    return built_in ? &classic_counts[index].listed : &uncounted;
}

unsigned *fb_class_listed_(const void *block, const fb_stats *row) {
    fb_owner owner;
    if (block == NULL) {
        return listed_of(row->name, row->block_size);
    }
    const fb_loan *loan = fb_borrowed(block);
    if (loan != NULL) {
        owner.pool = fb_get(loan->pool);
    } else if (!fb_owner_find(block, &owner)) {
        return NULL;
    }
    return owner.pool != NULL && fb_get(owner.pool->built_in) - 1 < FB_DEFAULT_CLASSES
               ? &classic_counts[fb_get(owner.pool->built_in) - 1].listed
               : &uncounted;
}
