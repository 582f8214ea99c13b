/*
 * Prints the numbers that the headers compile into a program. The release's headers and today's
 * must print the same. Reserved fields are left out, since they are there to be given a use.
 */
#include <fbmt/fbmt.h>

#define SHOW(value) printf("%s = %zu\n", #value, (size_t)(value))
#define TYPE(type) (SHOW(sizeof(type)), SHOW(_Alignof(type)))
#define FIELD(type, field)                                                                         \
    (SHOW(offsetof(type, field)), SHOW(sizeof(__typeof__(((type *)0)->field))))

static void show_structs(void) {
    TYPE(fb_pool_config);
    FIELD(fb_pool_config, name);
    FIELD(fb_pool_config, block_size);
    FIELD(fb_pool_config, alignment);
    FIELD(fb_pool_config, capacity);
    FIELD(fb_pool_config, threads);
    FIELD(fb_pool_config, flags);
    FIELD(fb_pool_config, memory);
    FIELD(fb_pool_config, memory_size);
    FIELD(fb_pool_config, blocks);
    TYPE(fb_size_class);
    FIELD(fb_size_class, size);
    FIELD(fb_size_class, capacity);
    TYPE(fb_xalloc_config);
    FIELD(fb_xalloc_config, name);
    FIELD(fb_xalloc_config, classes);
    FIELD(fb_xalloc_config, class_count);
    FIELD(fb_xalloc_config, threads);
    FIELD(fb_xalloc_config, flags);
    FIELD(fb_xalloc_config, memory);
    FIELD(fb_xalloc_config, memory_size);
    FIELD(fb_xalloc_config, alignment);
    TYPE(fb_stats);
    FIELD(fb_stats, name);
    FIELD(fb_stats, block_size);
    FIELD(fb_stats, capacity);
    FIELD(fb_stats, created);
    FIELD(fb_stats, in_use);
    FIELD(fb_stats, cached);
    FIELD(fb_stats, peak);
    FIELD(fb_stats, allocations);
    FIELD(fb_stats, frees);
    FIELD(fb_stats, failures);
}

static void show_constants(void) {
    TYPE(fb_status);
    TYPE(fb_stats_format);
    SHOW(FB_OK);
    SHOW(FB_NO_MEMORY);
    SHOW(FB_BAD_SIZE);
    SHOW(FB_BAD_ALIGNMENT);
    SHOW(FB_BAD_CONFIG);
    SHOW(FB_MEMORY_TOO_SMALL);
    SHOW(FB_CANNOT_LOCK);
    SHOW(FB_DOUBLE_FREE);
    SHOW(FB_FOREIGN_POINTER);
    SHOW(FB_PREFAULT);
    SHOW(FB_LOCK_PAGES);
    SHOW(FB_SPILL);
    SHOW(FB_NO_OOM_HANDLER);
    SHOW(FB_STATS_TABLE);
    SHOW(FB_STATS_JSON);
    SHOW(FB_MAX_BLOCK_SIZE);
    SHOW(FB_MAX_ALIGNMENT);
    SHOW(FB_MAX_CAPACITY);
    SHOW(FB_MAX_CLASSES);
    SHOW(FB_MAX_THREADS);
}

int main(void) {
    show_structs();
    show_constants();
    return 0;
}
