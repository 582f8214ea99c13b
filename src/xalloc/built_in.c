#include "xalloc/built_in.h"
#include "depot/hint.h"

#define MOST_METADATA (FB_WORDS_(64) + FB_MOST_STRIPES * FB_CACHE_LINE) /* of one class */

_Static_assert(FB_BUILT_IN_CLASSES == FB_RECORD_CACHES, "a record has a cache for each class");

fb_xalloc fb_built_in;
fb_pool fb_built_in_pools[FB_BUILT_IN_CLASSES];
FB_RESIDENT _Atomic(void *) fb_built_in_handle;

static _Alignas(FB_CACHE_LINE) char class_metadata[FB_BUILT_IN_CLASSES * MOST_METADATA];

void fb_built_in_open(void) {
    const fb_storage storage = {FB_FROM_STATIC, NULL, NULL, 0, 0};
    fb_group *group = &fb_built_in.group;
    fb_group_open(group, &storage, (void *)&fb_built_in_handle, "fb_malloc", &fb_shared_heap);
    fb_xalloc_open(&fb_built_in, fb_built_in_pools, FB_BUILT_IN_CLASSES, FB_MAX_ALIGN_, 0);
    fb_set(group->serves_malloc, true);
    fb_group_publish(group, &fb_built_in, 0);
}

void fb_built_in_open_class(size_t index) {
    fb_pool *pool = &fb_built_in_pools[index];
    bool headers = index < FB_HEADED_CLASSES;
    size_t size = headers ? fb_headed_size(index) : fb_aligned_size(index);
    fb_spec spec = {.size = size,
                    .alignment = headers ? 0 : size & -size,
                    .headers = headers,
                    .stripes = fb_spec_stripes()};
    fb_spec_finish(&spec);
    char *own =
        class_metadata + index * fb_spec_metadata(&spec); /* the same size for every class */
    fb_set(((fb_growth *)own)->hint, fb_hint_for_class(index));
    fb_pool_open(pool, &spec, &fb_built_in.group, own, NULL);
    fb_set(pool->built_in, (uint32_t)index + 1);
    /* Release pairs with the acquire in fb_pool_is_open. */
    fb_store(&pool->self, pool, release);
}
