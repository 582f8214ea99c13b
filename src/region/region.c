/* The public region: a span over the caller's memory, with or without an index, laid out as
 * [fb_region][indexing, index][bitmap][granules]. */
#include "heap/index.h"
#include "port/fault.h"
#include "port/tools.h"

#include <fbmt/region.h>
#include <string.h>

struct fb_region {
    fb_span span;
};

#define NAME "region"
#define SMALLEST_SHIFT 4
#define MOST_GRANULES ((size_t)1 << 24) /* which bounds a search at 4 MiB of bitmap */

/* A region reaches its index through these, so that firmware with a plain one links none. */
typedef struct indexing {
    bool (*find)(fb_index, size_t count, size_t alignment, fb_granule, fb_claim *);
    void (*release)(fb_index, size_t first, size_t count, bool dirty);
} indexing;

/* Programs rely on how much a plain region holds, so it has no word to say that it is one. */
FB_INLINE const indexing *indexing_of(const fb_region *region) {
    const void *after = region + 1;
    return (const void *)fb_get(region->span.bitmap) != after ? after : NULL;
}

FB_INLINE fb_index region_index(fb_region *region) {
    return (fb_index){&region->span, (indexing *)(region + 1) + 1};
}

static size_t region_shift(size_t size) {
    size_t shift = SMALLEST_SHIFT;
    while (size >> shift > MOST_GRANULES) {
        shift++;
    }
    return shift;
}

static fb_status create(void *memory, size_t size, size_t index_size, fb_region **region) {
    if (region == NULL) {
        return FB_BAD_CONFIG;
    }
    *region = NULL;
    fb_sanitizer_wrote(region, sizeof(void *));
    if (memory == NULL) {
        return FB_BAD_CONFIG;
    }
    if (size > FB_LARGEST || size > UINTPTR_MAX - (uintptr_t)memory) {
        return FB_BAD_SIZE;
    }
    size_t shift = region_shift(size);
    size_t granule = (size_t)1 << shift;
    size_t tables = index_size + fb_span_bitmap_size(size >> shift);
    if (size < _Alignof(fb_region) + sizeof(fb_region) + tables + 2 * granule) {
        return FB_MEMORY_TOO_SMALL;
    }
    fb_region *made = (fb_region *)fb_align(memory, _Alignof(fb_region));
    char *base = fb_align((char *)(made + 1) + tables, granule);
    size_t granules = (size_t)((char *)memory + size - base) >> shift;
    fb_tool_close(made); /* a region that was here, and was never destroyed */
    fb_tool_open(made, true);
    fb_tool_show(memory, size);
    memset(made, 0, sizeof *made + tables);
    fb_span_open(&made->span, base, granules, shift, (char *)(made + 1) + index_size);
    fb_tool_hide(base, granules << shift);
    if (FB_TOOL_SPARES_FIRST) {
        fb_set(made->span.rover, 1);
    }
    *region = made;
    return FB_OK;
}

fb_status fb_region_create(void *memory, size_t size, fb_region **region) {
    return create(memory, size, 0, region);
}

fb_status fb_region_create_indexed(void *memory, size_t size, fb_region **region) {
    size_t index_size = sizeof(indexing) + fb_index_size(size >> region_shift(size), false);
    fb_status status = create(memory, size, index_size, region);
    if (status == FB_OK) {
        *(indexing *)(*region + 1) = (indexing){fb_index_find, fb_index_release};
        fb_index_open(region_index(*region), false);
    }
    return status;
}

size_t fb_region_destroy(fb_region *region) {
    if (region == NULL) {
        return 0;
    }
    fb_span *span = &region->span;
    size_t granules = fb_get(span->granules);
    size_t out = 0;
    for (size_t at = 0; (at = fb_span_seek(span, at, granules, FB_START, true)) < granules; at++) {
        out++;
    }
    fb_tool_close(region);
    fb_tool_show(fb_get(span->base), granules << fb_get(span->shift));
    return out;
}

FB_INLINE void *take(fb_region *region, size_t size, size_t alignment) {
    size_t count = ((size - (size != 0)) >> fb_get(region->span.shift)) + 1;
    const indexing *indexed = indexing_of(region);
    fb_claim claim;
    if (indexed != NULL ? !indexed->find(region_index(region), count, alignment, FB_FREE, &claim)
                        : !fb_span_find(&region->span, count, alignment, FB_FREE, &claim)) {
        return NULL;
    }
    void *block = fb_span_address(&region->span, claim.first);
    fb_tool_lend(region, block, size);
    return block;
}

static FB_SLOW_PATH void *take_once_more(fb_region *region, size_t size, size_t alignment) {
    void *block = NULL;
    while (block == NULL && size <= FB_LARGEST && fb_fault_exhausted(NAME, size)) {
        block = take(region, size, alignment);
    }
    return block;
}

void *fb_region_alloc(fb_region *region, size_t size, size_t alignment) {
    alignment = FB_ALIGNMENT_(alignment);
    if (!fb_is_power(alignment)) {
        return NULL;
    }
    void *block = take(region, size, alignment);
    return FB_LIKELY(block != NULL) ? block : take_once_more(region, size, alignment);
}

FB_INLINE bool starts_granule(const fb_region *region, const void *address, fb_granule kind) {
    size_t granule = fb_span_granule(&region->span, address);
    return granule < fb_get(region->span.granules) &&
           fb_span_address(&region->span, granule) == address &&
           fb_span_is(&region->span, granule, kind);
}

void fb_region_free(fb_region *region, void *block) {
    if (block == NULL) {
        return;
    }
    if (!starts_granule(region, block, FB_START)) {
        bool was_out = starts_granule(region, block, FB_DIRTY);
        fb_report_misuse(was_out ? FB_DOUBLE_FREE : FB_FOREIGN_POINTER, block, NAME);
        return;
    }
    fb_span *span = &region->span;
    size_t first = fb_span_granule(span, block);
    size_t count = fb_span_end_of(span, first) - first;
    fb_tool_reclaim(region, block, count << fb_get(span->shift));
    if (indexing_of(region) != NULL) {
        indexing_of(region)->release(region_index(region), first, count, true);
    } else {
        fb_span_release(span, first, count, true);
    }
}

bool fb_region_owns(const fb_region *region, const void *address) {
    return fb_span_granule(&region->span, address) < fb_get(region->span.granules);
}

bool fb_region_is_allocated(const fb_region *region, const void *block) {
    return starts_granule(region, block, FB_START);
}

size_t fb_region_visit(fb_region *region, fb_block_visitor *visit, void *context) {
    const fb_span *span = &region->span;
    size_t granules = fb_get(span->granules);
    size_t seen = 0;
    bool more = true;
    for (size_t at = 0; more && (at = fb_span_seek(span, at, granules, FB_START, true)) < granules;
         at++) {
        size_t size = (fb_span_end_of(span, at) - at) << fb_get(span->shift);
        seen++;
        fb_sanitizer_calls_back();
        more = visit(fb_span_address(span, at), size, context);
    }
    return seen;
}

size_t fb_region_largest_free(const fb_region *region) {
    const fb_span *span = &region->span;
    size_t granules = fb_get(span->granules);
    size_t largest = 0;
    for (size_t end = 0; end < granules;) {
        size_t first = fb_span_seek(span, end, granules, FB_FREE, true);
        end = fb_span_seek(span, first, granules, FB_FREE, false);
        largest = fb_max(largest, end - first);
    }
    return largest << fb_get(span->shift);
}
