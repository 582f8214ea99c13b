#include "heap/idle.h"
#include "heap/arena.h"
#include "heap/direct.h"
#include "heap/parked.h"

_Atomic bool fb_idle_purges_slabs;

void fb_idle_set_base(fb_heap *heap, size_t bytes) {
    fb_set(heap->base, bytes - FB_IDLE_BYTES);
}

static void add_to(_Atomic size_t *bytes, size_t more) {
    fb_set(*bytes, fb_sum(fb_get(*bytes), more));
}

/* For a call that asks the OS, or takes new pages. Another thread's time may be the later one. */
static void renew_credit(fb_heap *heap) {
    uint32_t then = fb_get(heap->credit_time);
    uint32_t now = fb_os_milliseconds();
    if (now - then + FB_CREDIT_TIME > 2 * FB_CREDIT_TIME) {
        fb_set(heap->credit, 0);
        fb_set(heap->unmapped, 0);
    }
    fb_set(heap->credit_time, now);
}

void fb_idle_credit(fb_heap *heap, size_t bytes, bool direct) {
    if (bytes != 0) {
        renew_credit(heap);
        add_to(&heap->credit, bytes);
        fb_raise(&heap->unmapped, direct ? bytes : 0);
    }
}

bool fb_idle_foresees(fb_heap *heap, size_t size) {
    if (fb_is_real_time()) { /* even the clock may be a system call */
        return false;
    }
    renew_credit(heap);
    return fb_get(heap->unmapped) >= size / 2;
}

/* If the heap has to grow past its credit, the pages that it kept were of no use: so keep fewer. */
void fb_idle_note_take(fb_heap *heap, size_t clean, bool direct) {
    if (fb_heap_dirty(heap) < fb_get(heap->low)) {
        fb_set(heap->low, fb_heap_dirty(heap));
    }
    if (clean != 0) {
        if (fb_get(heap->credit) != 0) {
            renew_credit(heap);
        }
        size_t credit = fb_get(heap->credit);
        size_t again = direct ? 0 : fb_min(clean, credit);
        size_t margin = clean > FB_LONG_RUN ? again : 0; /* long runs leave gaps that fit none */
        fb_set(heap->credit, credit - again);
        fb_set(heap->keep, fb_excess(fb_sum(fb_get(heap->keep), again + margin), clean - again));
    }
}

/* ---- Purging what the caller holds ---- */

/* Given leave, the kernel would fill the hole again to make a huge page. */
static fb_purged purge_pages(fb_area *arena, char *start, size_t size) {
    if (fb_get(arena->huge)) {
        fb_os_advise_huge(fb_get(arena->span.base), fb_get(arena->size), false);
        fb_set(arena->huge, false);
    }
    return fb_os_purge(start, size);
}

fb_purged fb_idle_purge_pages(char *start, size_t size) {
    return purge_pages(fb_map_arena(start), start, size);
}

/* Releases granules, and purges the whole pages among them. False if none went. */
static bool purge_and_release(fb_heap *heap, fb_area *arena, size_t first, size_t count) {
    size_t page = fb_os_page_size() / FB_ARENA_GRANULE;
    size_t from = fb_round(first, page);
    size_t to = (first + count) & -page;
    if (from >= to || purge_pages(arena, fb_span_address(&arena->span, from),
                                  (to - from) * FB_ARENA_GRANULE) == FB_PAGES_KEPT) {
        fb_area_release(heap, arena, first, count, true);
        return false;
    }
    fb_area_release(heap, arena, to, first + count - to, true);
    fb_area_release(heap, arena, from, to - from, false);
    fb_area_release(heap, arena, first, from - first, true);
    return true;
}

/* At each end, a free range widens to its page if the rest of that is free too, and otherwise
 * leaves the page out. Returns the new end. */
static size_t fit_to_pages(const fb_span *span, size_t *first, size_t end) {
    size_t page = fb_os_page_size() / FB_ARENA_GRANULE;
    size_t below = *first - *first % page;
    size_t above = fb_round(end, page);
    *first = fb_span_seek(span, below, *first, FB_FREE, false) < *first ? below + page : below;
    return fb_span_seek(span, end, above, FB_FREE, false) < above ? above - page : above;
}

/* Locked pages cannot be purged. They count as kept, so that each is tried only once. They can be
 * unmapped, but the search for a neighbour is too long for a block that has a bound. */
size_t fb_idle_release(fb_heap *heap, fb_area *arena, size_t first, size_t count) {
    size_t size = count * FB_ARENA_GRANULE;
    size_t unmapped = 0;
    /* The default covers the one such block that the thread keeps. A user's limit is the heap's. */
    size_t cached = size <= FB_LONG_RUN && fb_get(heap->base) == 0 ? size : 0;
    if (fb_idle_has_room(heap, size + cached)) {
        fb_area_release(heap, arena, first, count, true);
        return 0;
    }
    fb_count_slow(true);
    /* A run may share a large page with its neighbours. The last to be freed purges that. */
    if (fb_os_page_size() > FB_ARENA_GRANULE) {
        fb_claim pages;
        fb_area_release(heap, arena, first, count, true);
        size_t end = fit_to_pages(&arena->span, &first, first + count);
        if (!fb_area_claim_if_open(heap, arena, first, end, &pages)) {
            return 0;
        }
        count = pages.count;
        size = pages.dirty * FB_ARENA_GRANULE;
    }
    if (purge_and_release(heap, arena, first, count) ||
        (size > FB_LONG_RUN && fb_arena_unmap_if_free(heap, arena, &unmapped))) {
        return size;
    }
    add_to(&heap->keep, size);
    return 0;
}

/* ---- Purging what is free ---- */

void fb_idle_make_up_for(fb_heap *heap, size_t size) {
    size_t left =
        fb_min(size, fb_excess(fb_heap_dirty(heap), fb_idle_allowed(heap))) / FB_ARENA_GRANULE;
    size_t runs = size > FB_LONG_RUN ? left : 1;
    for (; left > 0 && runs > 0; runs--) {
        size_t sparse = fb_area_longest_dirty(heap, FB_SPARSE);
        size_t dense = fb_area_longest_dirty(heap, FB_DENSE);
        size_t count = fb_min(fb_max(sparse, dense), left);
        fb_use use = sparse >= count ? FB_SPARSE : FB_DENSE;
        fb_claim claim;
        fb_area *arena = count != 0 ? fb_area_search(heap, use, count, 1, FB_DIRTY, &claim) : NULL;
        if (arena == NULL) {
            break;
        }
        if (!purge_and_release(heap, arena, claim.first, count)) {
            fb_set(heap->keep, fb_heap_dirty(heap) + size);
            break;
        }
        left -= count;
    }
}

/* Purges an arena's runs of that kind from one granule on, until the OS refuses. */
static size_t purge_from(fb_heap *heap, fb_area *arena, size_t end, fb_granule kind) {
    fb_span *span = &arena->span;
    size_t granules = fb_get(span->granules);
    size_t purged = 0;
    while (end < granules) {
        size_t first = fb_span_seek(span, end, granules, kind, true);
        end = fb_span_seek(span, first, granules, kind, false);
        size_t stop = fit_to_pages(span, &first, end);
        end = fb_max(end, stop);
        fb_claim claim;
        if (!fb_area_claim_if_open(heap, arena, first, stop, &claim)) {
            continue;
        }
        if (!purge_and_release(heap, arena, first, claim.count)) {
            break;
        }
        purged += claim.dirty * FB_ARENA_GRANULE;
    }
    return purged;
}

/* The granule above which an arena has about that many dirty bytes, or 0 if it has no more. */
static size_t start_of_last(const fb_span *span, size_t bytes) {
    size_t count = 0;
    for (size_t word = fb_get(span->granules) / FB_SPAN_HALF; word-- > 0;) {
        uintptr_t bits = fb_span_of_kind(fb_load(&fb_get(span->bitmap)[word], relaxed), FB_DIRTY);
        count += fb_count_bits(bits);
        if (count << fb_get(span->shift) > bytes) {
            return (word + 1) * FB_SPAN_HALF;
        }
    }
    return 0;
}

/* Searches take the lowest runs, so the highest are those that have lain longest. */
static size_t purge_highest(fb_heap *heap, size_t bytes) {
    size_t purged = 0;
    size_t unmapped = fb_direct_unmap_left(heap);
    fb_parked_release(heap, SIZE_MAX);
    for (size_t number = fb_heap_arena_count(heap); number-- > 0 && purged < bytes;) {
        fb_area *arena = fb_heap_arena(heap, number);
        if (!fb_area_is_open(arena) || (arena->labelled == 0 && bytes != SIZE_MAX)) {
            continue;
        }
        /* Within a huge page, clean granules are resident too. */
        bool all = bytes == SIZE_MAX && fb_get(arena->use) == FB_DENSE;
        bool has_dirty = fb_area_has(heap, arena, FB_DIRTY);
        if (!has_dirty && !fb_area_has(heap, arena, FB_CLEAN)) {
            continue;
        }
        bool has_idle = arena->labelled != 0 && (has_dirty || all);
        size_t from = has_idle ? start_of_last(&arena->span, bytes - purged) : 0;
        if ((from == 0 && fb_arena_unmap_if_free(heap, arena, &purged)) || !has_idle) {
            continue;
        }
        purged += purge_from(heap, arena, from, all ? FB_FREE : FB_DIRTY);
        if (from != 0) {
            break;
        }
    }
    return purged + unmapped;
}

size_t fb_idle_trim(fb_heap *heap) {
    fb_set(heap->overdue, 0);
    fb_set(heap->keep, 0);
    fb_set(heap->credit, 0);
    fb_set(heap->unmapped, 0);
    fb_set(heap->low, 0);
    return purge_highest(heap, SIZE_MAX);
}

size_t fb_idle_decay(fb_heap *heap) {
    size_t low = fb_min(fb_get(heap->low), fb_heap_dirty(heap));
    size_t purged = purge_highest(heap, low);
    fb_set(heap->keep, fb_excess(fb_get(heap->keep), fb_min(low, purged)));
    fb_set(heap->low, fb_heap_dirty(heap));
    return purged;
}
