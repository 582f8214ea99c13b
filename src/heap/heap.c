#include "heap/heap.h"
#include "heap/arena.h"
#include "heap/direct.h"
#include "heap/idle.h"
#include "port/tools.h"

#include <string.h>

fb_heap fb_shared_heap;

/* ---- A heap in a caller's buffer. Its metadata is
 * [fixed_heap][bitmap][index][the next area's bitmap][FB_METADATA area][the caller's] ---- */

typedef struct fixed_heap {
    fb_heap heap;
    fb_area areas[2];
} fixed_heap;

static size_t shift_for(size_t size) {
    return fb_highest_bit(fb_clamp(size >> 16, 16, 4096));
}

size_t fb_heap_metadata_size(size_t size) {
    /* A smaller heap can have finer granules, and up to 2^17 of them. */
    size_t granules = fb_max(size >> shift_for(size), fb_min(size / 16, (size_t)1 << 17));
    return FB_HEAP_METADATA + fb_span_bitmap_size(granules);
}

static char *open_area(fb_area *area, char *start, const char *end, char *bitmap) {
    size_t shift = shift_for((size_t)(end - start));
    char *base = fb_align(start, (size_t)1 << shift);
    size_t granules = base < end ? (size_t)(end - base) >> shift : 0;
    fb_span_open(&area->span, base, granules, shift, bitmap);
    return bitmap + fb_span_bitmap_size(granules);
}

fb_heap *fb_heap_open(char *metadata, size_t metadata_size, char *data, size_t size,
                      size_t *aside) {
    fixed_heap *fixed = (fixed_heap *)metadata;
    fb_area *area = fixed->areas;
    char *rest = open_area(area, data, data + size, (char *)(fixed + 1));
    FB_ASSERT(rest <= metadata + metadata_size);
    *aside = fb_min(*aside, (size_t)(metadata + metadata_size - rest));
    char *end = metadata + metadata_size - *aside;
    size_t granules = fb_get(area->span.granules);
    if (granules != 0 && fb_index_size(granules, false) <= (size_t)(end - rest)) {
        fb_set(area->index, rest);
        fb_index_open((fb_index){&area->span, rest}, false);
        rest += fb_index_size(granules, false);
    }
    open_area(area + 1, rest + fb_span_bitmap_size((size_t)(end - rest) / 16), end, rest);
    fb_set(fixed->heap.areas, area);
    fb_set(fixed->heap.fixed, size + 1);
    return &fixed->heap;
}

void fb_heap_close(fb_heap *heap) {
    if (fb_heap_is_mapped(heap)) {
        fb_arena_close_all(heap);
        fb_direct_close_all(heap);
    }
}

/* ---- Taking ---- */

static void describe(fb_heap *heap, fb_area *area, const fb_claim *claim, fb_run *run) {
    size_t shift = fb_get(area->span.shift);
    *run = (fb_run){.start = fb_span_address(&area->span, claim->first),
                    .size = claim->count << shift,
                    .dirty_to = claim->count << shift};
    if (fb_heap_is_mapped(heap)) {
        run->dirty_from = (claim->dirty_first - claim->first) << shift;
        run->dirty_to = (claim->dirty_end - claim->first) << shift;
        if (area->labelled != 0) {
            run->clean = (claim->count - claim->dirty) << shift;
            fb_idle_note_take(heap, run->clean, false);
        }
    }
    fb_tool_show(run->start, run->size);
}

typedef struct run_request {
    fb_heap *heap;
    fb_use use;
    size_t count, alignment;
    fb_claim claim;
} run_request;

static fb_area *search_heap(run_request *want, fb_use use, fb_granule kind) {
    return fb_area_search(want->heap, use, want->count, want->alignment, kind, &want->claim);
}

static fb_area *search_dirty(run_request *want) {
    fb_area *arena = search_heap(want, want->use, FB_DIRTY);
    if (arena == NULL && want->use != FB_METADATA) {
        arena = search_heap(want, want->use == FB_DENSE ? FB_SPARSE : FB_DENSE, FB_DIRTY);
    }
    return arena;
}

/* Resident pages of any data arena come before new ones. */
static fb_area *descend(run_request *want) {
    fb_area *arena = search_dirty(want);
    return arena != NULL ? arena : search_heap(want, want->use, FB_CLEAN);
}

/* Reads the bitmaps themselves, and so also finds a run that is partly dirty and partly clean. */
static fb_area *scan(run_request *want) {
    for (size_t number = 0; number < fb_heap_arena_count(want->heap); number++) {
        fb_area *arena = fb_heap_arena(want->heap, number);
        if (fb_area_is_open(arena) && (arena->labelled == 0) == (want->use == FB_METADATA) &&
            fb_area_find(want->heap, arena, want->count, want->alignment, FB_FREE, &want->claim)) {
            return arena;
        }
    }
    return NULL;
}

/* Threads that run short together queue in the kernel, each for an arena. So each looks again once
 * its system calls are behind it, and keeps its own only if the others' leave it no room. Two
 * that look at the same moment both keep theirs, as neither may wait for the other. */
static fb_area *add_arena(run_request *want) {
    fb_area *draft = fb_arena_map(want->heap, want->count << fb_arena_shift(want->use),
                                  want->alignment, want->use);
    if (draft == NULL) {
        return NULL;
    }
    fb_area *arena = search_heap(want, want->use, FB_CLEAN);
    if (arena == NULL) {
        arena = fb_arena_adopt(want->heap, draft, want->count, &want->claim);
    }
    if (arena != draft) {
        fb_arena_discard(draft);
    }
    return arena;
}

static fb_area *take_mapped(run_request *want, size_t size) {
    fb_heap *heap = want->heap;
    if (want->use == FB_DIRECT ||
        (want->use == FB_DENSE && (!FB_HAS_HUGE_PAGES || fb_get(heap->used) < FB_HUGE_PAGES_FROM ||
                                   fb_get(fb_heap_shuns_huge_pages)))) {
        want->use = FB_SPARSE;
    }
    want->count = ((size - 1) >> fb_arena_shift(want->use)) + 1;
    fb_area *arena = descend(want);
    if (arena == NULL && size > FB_LONG_RUN) {
        arena = scan(want);
    }
    arena = arena != NULL ? arena : add_arena(want);
    return arena != NULL ? arena : scan(want);
}

static bool take_direct(fb_heap *heap, size_t size, fb_run *run) {
    *run = (fb_run){.size = fb_round(size, fb_os_page_size())};
    run->clean = run->size;
    run->direct = fb_direct_map(heap, run->size, &run->start);
    if (run->direct != 0) {
        fb_idle_note_take(heap, run->size, true);
    }
    return run->direct != 0;
}

bool fb_heap_take(fb_heap *heap, size_t size, size_t alignment, fb_use use, fb_run *run) {
    run_request want = {.heap = heap, .use = use, .alignment = alignment};
    fb_area *area;
    if (!fb_heap_is_mapped(heap)) {
        area = fb_get(heap->areas) + (use == FB_METADATA);
        want.count = fb_span_count(&area->span, size);
        area = fb_area_find(heap, area, want.count, alignment, FB_FREE, &want.claim) ? area : NULL;
    } else if (use == FB_DIRECT && take_direct(heap, size, run)) {
        return true;
    } else {
        area = take_mapped(&want, size);
    }
    if (area != NULL) {
        describe(heap, area, &want.claim, run);
    }
    return area != NULL;
}

bool fb_heap_take_dirty(fb_heap *heap, size_t size, size_t alignment, fb_run *run) {
    run_request want = {heap, FB_SPARSE, (size - 1) / FB_ARENA_GRANULE + 1, alignment, {0}};
    fb_area *arena = search_dirty(&want);
    if (arena != NULL) {
        describe(heap, arena, &want.claim, run);
    }
    return arena != NULL;
}

bool fb_heap_take_again(fb_heap *heap, fb_area *arena, size_t first, size_t size, fb_run *run) {
    size_t end = first + size / FB_ARENA_GRANULE;
    fb_claim claim;
    if (!FB_HOSTED) {
        return false;
    }
    if (fb_span_seek(&arena->span, first, end, FB_DIRTY, false) < end) {
        fb_idle_credit(heap, fb_span_is(&arena->span, first, FB_CLEAN) ? size : 0);
        return false;
    }
    if (!fb_area_claim_if_open(heap, arena, first, end, &claim)) {
        return false;
    }
    describe(heap, arena, &claim, run);
    return true;
}

void fb_clear(char *start, size_t size) {
    for (size_t done = 0; done < size; done += FB_KIB) {
        memset(start + done, 0, fb_opaque(fb_min(size - done, FB_KIB)));
    }
}

void *fb_heap_take_metadata(fb_heap *heap, size_t size) {
    fb_run run;
    if (!fb_heap_take(heap, size, FB_CACHE_LINE, FB_METADATA, &run)) {
        return NULL;
    }
    fb_clear(run.start + run.dirty_from, run.dirty_to - run.dirty_from);
    return run.start;
}

/* ---- Giving back, and resizing ---- */

/* NULL only for an address that is not the heap's. */
static fb_area *area_of(const fb_heap *heap, const void *address) {
    if (fb_heap_is_mapped(heap)) {
        return fb_map_arena(address);
    }
    fb_area *data = fb_get(heap->areas);
    return data + (fb_span_granule(&data->span, address) >= fb_get(data->span.granules));
}

void fb_heap_give(fb_heap *heap, void *start, size_t size) {
    fb_area *area = area_of(heap, start);
    size_t count = fb_span_count(&area->span, size);
    fb_tool_hide(start, count << fb_get(area->span.shift));
    fb_area_release(heap, area, fb_span_granule(&area->span, start), count, true);
}

/* Takes a whole run, or its tail. */
static void free_part(fb_heap *heap, char *start, size_t size) {
    fb_area *area = area_of(heap, start);
    size_t first = fb_span_granule(&area->span, start);
    size_t count = size >> fb_get(area->span.shift);
    fb_tool_hide(start, size);
    if (fb_heap_is_mapped(heap)) {
        fb_idle_credit(heap, fb_idle_release(heap, area, first, count));
    } else {
        fb_area_release(heap, area, first, count, true);
    }
}

void fb_heap_free(fb_heap *heap, const fb_run *run) {
    if (FB_HOSTED && run->direct != 0) {
        fb_direct_unmap(heap, run->direct);
    } else {
        free_part(heap, run->start, run->size);
    }
}

static bool resize_direct(fb_heap *heap, fb_run *run, size_t size) {
    size = fb_round(size, fb_os_page_size());
    char *start = fb_direct_remap(heap, run->direct, size);
    if (start != NULL) {
        run->start = start;
        run->clean = fb_excess(size, run->size);
        run->size = size;
        fb_idle_note_take(heap, run->clean, true);
    }
    return start != NULL;
}

bool fb_heap_resize(fb_heap *heap, fb_run *run, size_t size) {
    if (FB_HOSTED && run->direct != 0) {
        return resize_direct(heap, run, size);
    }
    fb_area *area = area_of(heap, run->start);
    size_t shift = fb_get(area->span.shift);
    size = fb_round(size, (size_t)1 << shift);
    fb_run added = {.clean = 0};
    if (size < run->size) {
        free_part(heap, run->start + size, run->size - size);
    } else if (size > run->size) {
        size_t end = fb_span_granule(&area->span, run->start + run->size);
        size_t count = (size - run->size) >> shift;
        fb_claim claim;
        if (count > fb_get(area->span.granules) - end ||
            fb_span_seek(&area->span, end, end + count, FB_FREE, false) < end + count ||
            !fb_area_claim(heap, area, end, count, false, &claim)) {
            return false;
        }
        describe(heap, area, &claim, &added);
    }
    run->size = size;
    run->clean = added.clean;
    return true;
}

/* ---- From an address ---- */

/* Another heap's descriptor must not be read, as that heap may be closing. */
static bool is_listed(const fb_heap *heap, const fb_area *arena) {
    for (size_t number = 0; number < fb_heap_arena_count(heap); number++) {
        if (fb_heap_arena(heap, number) == arena) {
            return true;
        }
    }
    return false;
}

fb_place fb_heap_place_of(fb_heap *heap, const void *address) {
    fb_area *area = fb_get(heap->areas);
    if (fb_heap_is_mapped(heap)) {
        area = fb_map_arena(address);
        if (area == NULL) {
            return fb_direct_holds(heap, address) ? FB_IN_RUN : FB_OUTSIDE;
        }
        if (!is_listed(heap, area) || area->labelled == 0 || fb_map_owner(address) != NULL) {
            return FB_OUTSIDE;
        }
    }
    size_t granule = fb_span_granule(&area->span, address);
    return granule >= fb_get(area->span.granules)      ? FB_OUTSIDE
           : fb_span_is(&area->span, granule, FB_FREE) ? FB_IN_FREE_SPACE
                                                       : FB_IN_RUN;
}

void fb_heap_set_label(fb_heap *heap, char *address, uint32_t label) {
    const fb_area *arena = fb_heap_is_mapped(heap) ? fb_map_arena(address) : NULL;
    fb_set(*(arena != NULL ? &arena->labels[fb_area_granule(arena, address)]
                           : (_Atomic uint32_t *)address),
           label);
}

uint32_t fb_heap_fixed_label(fb_heap *heap, const void *address) {
    fb_span *span = &fb_get(heap->areas)->span;
    size_t granule = fb_span_granule(span, address);
    if (granule >= fb_get(span->granules)) {
        return 0;
    }
    char *run = fb_span_address(span, fb_span_start_of(span, granule));
    return fb_tool_sees((uint64_t *)run) ? fb_get(*(_Atomic uint32_t *)run) : 0;
}
