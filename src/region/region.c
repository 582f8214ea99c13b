#include "region/region.h"
#include "port/fault.h"
#include "port/tools.h"

#include <errno.h>
#include <string.h>

#define NAME "region"
#define SMALLEST_SHIFT 4
#define MOST_GRANULES ((size_t)1 << 24) /* which bounds a search at 4 MiB of bitmap */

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
    fb_tool_wrote(region, sizeof(void *));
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
    fb_tool_show(memory, size);
    memset(made, 0, sizeof *made + tables);
    fb_span_open(&made->span, base, granules, shift, (char *)(made + 1) + index_size);
    fb_tool_hide(base, granules << shift);
    *region = made;
    return FB_OK;
}

fb_status fb_region_create(void *memory, size_t size, fb_region **region) {
    return create(memory, size, 0, region);
}

FB_INLINE void open_index(fb_region *region) {
    fb_indexing *calls = (fb_indexing *)(region + 1);
    fb_set(calls->find, fb_index_find);
    fb_set(calls->claim, fb_index_claim);
    fb_set(calls->release, fb_index_release);
    fb_index_open(fb_region_index(region), false);
}

fb_status fb_region_create_indexed(void *memory, size_t size, fb_region **region) {
    size_t index_size = sizeof(fb_indexing) + fb_index_size(size >> region_shift(size), false);
    fb_status status = create(memory, size, index_size, region);
    if (status == FB_OK) {
        open_index(*region);
    }
    return status;
}

fb_region *fb_region_open(void *metadata, char *start, const char *end, size_t alignment) {
    fb_region *region = metadata;
    size_t shift = fb_max(fb_lowest_bit(alignment), SMALLEST_SHIFT);
    char *base = fb_align(start, (size_t)1 << shift);
    size_t granules = fb_excess((uintptr_t)end, (uintptr_t)base) >> shift;
    if (granules == 0) {
        return NULL;
    }
    char *bitmap = (char *)fb_region_index(region).memory + fb_index_size(granules, false);
    FB_ASSERT(bitmap + fb_span_bitmap_size(granules) <=
              (char *)metadata + FB_REGION_METADATA(granules << SMALLEST_SHIFT));
    fb_span_open(&region->span, base, granules, shift, bitmap);
    open_index(region);
    return region;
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
    fb_tool_show(fb_get(span->base), granules << fb_get(span->shift));
    return out;
}

/* For any size, and 1 for 0. */
FB_INLINE size_t granules_for(const fb_region *region, size_t size) {
    return ((size - (size != 0)) >> fb_get(region->span.shift)) + 1;
}

FB_INLINE bool find_run(fb_region *region, size_t count, size_t alignment, fb_claim *claim) {
    fb_indexing *indexed = fb_region_indexing(region);
    return indexed != NULL
               ? fb_get(indexed->find)(fb_region_index(region), count, alignment, FB_FREE, claim)
               : fb_span_find(&region->span, count, alignment, FB_FREE, claim);
}

FB_INLINE char *cut_run(fb_region *region, size_t size, size_t alignment) {
    fb_claim claim;
    return find_run(region, granules_for(region, size), alignment, &claim)
               ? fb_span_address(&region->span, claim.first)
               : NULL;
}

FB_INLINE void release_run(fb_region *region, size_t first, size_t count) {
    fb_indexing *indexed = fb_region_indexing(region);
    if (indexed != NULL) {
        fb_get(indexed->release)(fb_region_index(region), first, count, true);
    } else {
        fb_span_release(&region->span, first, count, true);
    }
}

/* Each side changes its word and then reads the other's. The two atomic steps on `watched` pair, so
 * one side sees the other, and a new owner comes after the visit's read. */
bool fb_region_watch(fb_region *region, const char *run) {
    (void)fb_exchange(&((fb_indexing *)(region + 1))->watched, (uintptr_t)run, acq_rel);
    return fb_region_is_allocated(region, run);
}

static bool covers_watched(fb_region *region, const char *run, size_t size) {
    return FB_HOSTED &&
           fb_rmw(add, &((fb_indexing *)(region + 1))->watched, 0, acq_rel) - (uintptr_t)run - 1 <
               size - 1;
}

char *fb_region_cut(fb_region *region, size_t size) {
    size = fb_region_round(region, size);
    char *run = cut_run(region, size, 1);
    while (run != NULL && covers_watched(region, run, size)) {
        size_t first = fb_span_granule(&region->span, run);
        run = cut_run(region, size, 1);
        release_run(region, first, fb_span_count(&region->span, size));
    }
    fb_rmw(add, fb_region_out(region), run != NULL ? size : 0, relaxed);
    return run;
}

void fb_region_give(fb_region *region, char *run, size_t size) {
    fb_rmw(sub, fb_region_out(region), fb_region_round(region, size), relaxed);
    release_run(region, fb_span_granule(&region->span, run), fb_span_count(&region->span, size));
}

static bool resize_run(fb_region *region, char *run, size_t size, size_t new_size) {
    fb_span *span = &region->span;
    fb_indexing *indexed = fb_region_indexing(region);
    size_t from = fb_span_granule(span, run) + fb_span_count(span, size);
    size_t to = fb_span_granule(span, run) + fb_span_count(span, new_size);
    fb_claim claim;
    if (to < from) {
        release_run(region, to, from - to);
    }
    return to <= from ||
           (to <= fb_get(span->granules) && fb_span_seek(span, from, to, FB_FREE, false) == to &&
            (indexed != NULL
                 ? fb_get(indexed->claim)(fb_region_index(region), from, to - from, false, &claim)
                 : fb_span_claim(span, from, to - from, false, &claim)));
}

bool fb_region_resize(fb_region *region, char *run, size_t size, size_t new_size) {
    bool resized = resize_run(region, run, size, new_size);
    if (resized && new_size > size && covers_watched(region, run + size - 1, new_size - size + 1)) {
        resized = !resize_run(region, run, new_size, size);
    }
    fb_rmw(add, fb_region_out(region), resized ? fb_region_round(region, new_size) - size : 0,
           relaxed);
    return resized;
}

/* For a block that had `before` bytes, and now has `after`. */
FB_INLINE void count_change(fb_region *region, size_t before, size_t after) {
    if (FB_HOSTED && after > before) {
        fb_rmw(add, &fb_region_account(region)->charged, after - before, relaxed);
    } else if (FB_HOSTED) {
        fb_account_credit(fb_region_account(region), before - after);
    }
}

/* A tool gets a byte after the block to catch an overrun with, where there is room. */
static FB_COLD void *take_watched(fb_region *region, size_t size, size_t alignment) {
    for (size_t guard = size <= FB_LARGEST ? FB_TOOL_GUARD : 0; guard != SIZE_MAX; guard--) {
        char *block = cut_run(region, size + guard, alignment);
        if (block != NULL) {
            count_change(region, 0, fb_region_round(region, fb_max(size + guard, 1)));
            fb_tool_lend(block, size, fb_region_round(region, fb_max(size + guard, 1)));
            return block;
        }
    }
    return NULL;
}

FB_INLINE bool take(fb_region *region, size_t size, size_t alignment, void **block) {
    if (FB_INSTRUMENTED || FB_MAY_HAVE_TOOL) {
        return (*block = take_watched(region, size, alignment)) != NULL;
    }
    size_t count = granules_for(region, size);
    fb_claim claim;
    if (FB_UNLIKELY(!find_run(region, count, alignment, &claim))) {
        return false;
    }
    size_t shift = fb_get(region->span.shift);
    *block = fb_get(region->span.base) + (claim.first << shift);
    if (FB_HOSTED) {
        fb_rmw(add, &fb_region_account(region)->charged, count << shift, relaxed);
    }
    return true;
}

static FB_SLOW_PATH void *take_once_more(fb_region *region, size_t size, size_t alignment) {
    void *block = NULL;
    while (size <= FB_LARGEST && fb_fault_exhausted(NAME, size) &&
           !take(region, size, alignment, &block)) {
    }
    return block;
}

void *fb_region_alloc(fb_region *region, size_t size, size_t alignment) {
    if ((alignment & fb_opaque(alignment - 1)) != 0) { /* or clang counts the bits */
        return NULL;
    }
    _Static_assert(FB_MAX_ALIGN_ <= 1 << SMALLEST_SHIFT, "any granule has the default alignment");
    alignment += alignment == 0;
    void *block;
    return take(region, size, alignment, &block) ? block : take_once_more(region, size, alignment);
}

FB_INLINE bool starts_granule(const fb_region *region, const void *address, fb_granule kind) {
    size_t granule = fb_span_granule(&region->span, address);
    return granule < fb_get(region->span.granules) &&
           fb_span_address(&region->span, granule) == address &&
           fb_span_is(&region->span, granule, kind);
}

/* The granules of a block that is out. 0 for NULL, or once the misuse handler has been told. */
FB_INLINE size_t measure_run(const fb_region *region, const void *block) {
    if (block == NULL) {
        return 0;
    }
    if (!starts_granule(region, block, FB_START)) {
        bool was_out = starts_granule(region, block, FB_DIRTY);
        fb_report_misuse(was_out ? FB_DOUBLE_FREE : FB_FOREIGN_POINTER, block, NAME);
        return 0;
    }
    size_t first = fb_span_granule(&region->span, block);
    size_t count = fb_span_end_of(&region->span, first) - first;
    FB_ASSUME(count != 0);
    return count;
}

void fb_region_free(fb_region *region, void *block) {
    size_t count = measure_run(region, block);
    if (count != 0) {
        fb_tool_reclaim(block, count << fb_get(region->span.shift));
        count_change(region, FB_HOSTED ? count << fb_get(region->span.shift) : 0, 0);
        release_run(region, fb_span_granule(&region->span, block), count);
    }
}

size_t fb_region_usable_size(const fb_region *region, const void *block) {
    size_t size = measure_run(region, block) << fb_get(region->span.shift);
    fb_tool_resize((char *)block, size, size, size); /* the caller may now use it all */
    return size;
}

static bool stays(fb_region *region, char *block, size_t usable, size_t size, size_t guard) {
    if (block == NULL || !resize_run(region, block, usable, size + guard)) {
        return false;
    }
    size_t room = FB_HOSTED ? fb_region_round(region, size + guard) : 0;
    count_change(region, usable, room);
    fb_tool_resize(block, fb_min(usable, room), size, room);
    return true;
}

void *fb_region_realloc(fb_region *region, void *block, size_t size) {
    size_t usable = measure_run(region, block) << fb_get(region->span.shift);
    if (block != NULL && (usable == 0 || size == 0)) {
        fb_region_free(region, usable != 0 ? block : NULL);
        return NULL;
    }
    if (size < usable) { /* while the tail is still ours */
        fb_tool_resize(block, usable, size, fb_region_round(region, size));
    }
    for (bool tries = size <= FB_LARGEST; tries; tries = fb_fault_exhausted(NAME, size)) {
        if (stays(region, block, usable, size, FB_TOOL_GUARD)) {
            return block;
        }
        void *moved = NULL;
        if (take(region, size, FB_MAX_ALIGN_, &moved) && block != NULL) {
            fb_tool_resize(block, usable, usable, usable);
            memcpy(moved, block, usable);
            fb_region_free(region, block);
        }
        if (moved != NULL || (FB_HIDES && stays(region, block, usable, size, 0))) {
            return moved != NULL ? moved : block;
        }
    }
    errno = ENOMEM;
    return NULL;
}

bool fb_region_owns(const fb_region *region, const void *address) {
    return fb_span_granule(&region->span, address) < fb_get(region->span.granules);
}

bool fb_region_is_allocated(const fb_region *region, const void *block) {
    return starts_granule(region, block, FB_START);
}

bool fb_region_had_run(const fb_region *region, const void *address) {
    return fb_region_is_allocated(region, address) || starts_granule(region, address, FB_DIRTY);
}

size_t fb_region_walk(fb_region *region, bool of_users, fb_block_visitor *visit, void *context) {
    const fb_span *span = &region->span;
    size_t granules = fb_get(span->granules);
    size_t seen = 0;
    bool more = true;
    for (size_t at = 0; more && (at = fb_span_seek(span, at, granules, FB_START, true)) < granules;
         at++) {
        size_t size = (fb_span_end_of(span, at) - at) << fb_get(span->shift);
        seen++;
        fb_tool_calls_back();
        char *block = fb_span_address(span, at);
        more = visit(block, of_users ? fb_tool_visible(block, size) : size, context);
    }
    return seen;
}

size_t fb_region_visit(fb_region *region, fb_block_visitor *visit, void *context) {
    return fb_region_walk(region, true, visit, context);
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

void fb_region_usage(const fb_region *region, fb_usage *usage) {
    const fb_span *span = &region->span;
    size_t granules = fb_get(span->granules);
    size_t shift = fb_get(span->shift);
    fb_tool_wrote(usage, sizeof *usage);
    *usage = (fb_usage){granules << shift, 0, 0};
    if (FB_HOSTED) {
        usage->in_use = fb_min(fb_get(fb_region_account(region)->charged), usage->size);
        usage->peak =
            fb_clamp(fb_account_peak(fb_region_account(region)), usage->in_use, usage->size);
    }
    for (size_t at = 0; !FB_HOSTED && at < granules; at += FB_SPAN_HALF) {
        uintptr_t word = fb_load(&fb_get(span->bitmap)[at / FB_SPAN_HALF], relaxed);
        uintptr_t ours = fb_span_bits_before(fb_min(at + FB_SPAN_HALF, granules));
        usage->in_use += fb_count_bits(ours & ~fb_span_of_kind(word, FB_FREE)) << shift;
        usage->peak += fb_count_bits(ours & ~fb_span_of_kind(word, FB_CLEAN)) << shift;
    }
}
