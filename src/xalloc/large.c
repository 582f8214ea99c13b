#include "xalloc/large.h"
#include "depot/hint.h"
#include "heap/direct.h"
#include "heap/idle.h"
#include "heap/tags.h"
#include "pool/decay.h"
#include "pool/evict.h"

#include <string.h>

/* It lies just before the header. */
typedef struct fb_large {
    _Atomic size_t size; /* of the run */
    uint32_t offset, direct;
} fb_large;

#define PREFIX fb_round(sizeof(fb_large) + FB_HEADER, FB_MAX_ALIGN_)

_Static_assert(sizeof(fb_large) + FB_HEADER <= FB_LARGE_PREFIX, "a slab has room for it");

/* A remapped block keeps only its offset within a page, which is at least this long. */
#define REMAP_ALIGNMENT (4 * FB_KIB)

static fb_large *large_of(const char *block) {
    return (fb_large *)(block - FB_HEADER) - 1;
}

size_t fb_large_size(const char *block) {
    return fb_get(large_of(block)->size) - large_of(block)->offset - FB_TOOL_GUARD;
}

static fb_run run_of(const char *block) {
    const fb_large *large = large_of(block);
    return (fb_run){.start = (char *)block - large->offset,
                    .size = fb_get(large->size),
                    .direct = large->direct};
}

static size_t offset_in_run(const fb_xalloc *xalloc, char *start) {
    return (size_t)(fb_align(start + FB_LARGE_PREFIX, fb_get(xalloc->alignment)) - start);
}

/* In a region a run's memory starts a header early, as in depot/cut.h. Where a class's block has
 * its cell, a large one has its run's size, which is neither a mark nor a link. */
char *fb_large_in_region(const fb_xalloc *xalloc, char *run, size_t size) {
    char *start = run - FB_HEADER;
    return fb_cell_next(start) == size && offset_in_run(xalloc, start) < size
               ? start + offset_in_run(xalloc, start)
               : NULL;
}

/* A run's tag is where the user's block lies in it. */
static void set_tag(const fb_xalloc *xalloc, const fb_run *run, size_t tag) {
    if (fb_get(xalloc->group.heap) != NULL) {
        fb_heap_set_tag(run, tag);
    }
}

void fb_large_note_inner(const fb_xalloc *xalloc, const char *block, const char *inner) {
    fb_run run = run_of(block);
    set_tag(xalloc, &run, (size_t)(inner - run.start));
}

static char *set_up(fb_xalloc *xalloc, const fb_run *run, size_t offset) {
    char *block = run->start + offset;
    fb_large *large = large_of(block);
    fb_tool_uncover(large, sizeof *large + FB_HEADER);
    fb_set(large->size, run->size);
    large->offset = (uint32_t)offset;
    large->direct = (uint32_t)run->direct;
    if (fb_get(xalloc->group.heap) == NULL) {
        fb_cell_link(run->start, run->size);
    }
    fb_header_write(block, xalloc, FB_LARGE);
    return block;
}

static char *count_and_set_up(fb_xalloc *xalloc, const fb_run *run, size_t offset) {
    set_tag(xalloc, run, offset);
    fb_large_count(xalloc);
    return set_up(xalloc, run, offset);
}

/* The block gains the rest of its last granule. */
bool fb_large_adopt(fb_xalloc *xalloc, fb_pool *pool, char *block) {
    fb_account *account = &xalloc->group.account;
    fb_run run;
    if (!fb_depot_grows(&pool->depot) || fb_account_charge(account, FB_ARENA_GRANULE, 1) == 0) {
        return false;
    }
    bool detached = fb_slab_detach(&pool->depot, (fb_link)block - FB_HEADER, &run);
    size_t usable = detached ? (size_t)(run.start + run.size - block) - FB_TOOL_GUARD : 0;
    fb_account_refund(account, FB_ARENA_GRANULE - fb_excess(usable, fb_get(pool->size)));
    if (!detached) {
        return false;
    }
    fb_account_charge(&xalloc->large.bytes, usable, 1);
    fb_rmw(add, &pool->frees, 1, relaxed);
    count_and_set_up(xalloc, &run, (size_t)(block - run.start));
    return true;
}

/* A tool would take the reading for a use of unset bytes. */
void fb_large_clear(char *start, size_t size) {
    enum { WORDS = 8 };
    for (char *page = start, *end = start + size, *next; page < end; page = next) {
        next = fb_align(page + 1, FB_ARENA_GRANULE);
        size_t length = (size_t)((next < end ? next : end) - page);
        uintptr_t seen = FB_INSTRUMENTED || length < FB_ARENA_GRANULE;
        for (size_t at = 0; at < length && seen == 0; at += WORDS * sizeof seen) {
            uintptr_t words[WORDS];
            memcpy(words, page + at, sizeof words);
            for (size_t i = 0; i < WORDS; i++) {
                seen |= words[i];
            }
        }
        if (seen != 0) {
            memset(page, 0, length);
        }
    }
}

/* A block of a size that comes and goes is served from the arenas, which can keep its pages. But
 * there it can grow only by a copy, so there must be room for that. */
static bool take_from_heap(fb_group *group, size_t size, bool growing, fb_run *run) {
    fb_heap *heap = fb_get(group->heap);
    bool direct = fb_direct_suits(heap, size, growing);
    if (size > FB_LONG_RUN && !(direct && fb_get(heap->direct_from) != 0)) {
        if (fb_heap_take_dirty(heap, size, run)) {
            return true;
        }
        fb_evict_leftovers(group);
        direct = direct &&
                 !(fb_idle_foresees(heap, size) &&
                   fb_heap_could_give(heap, fb_sum(fb_get(heap->mapped), fb_product(4, size))));
    }
    /* Near a limit on address space, a mapping may fit where a whole arena does not. */
    return (!direct && fb_heap_take(heap, size, FB_MAX_ALIGN_, FB_SPARSE, run)) ||
           fb_heap_take(heap, size, FB_MAX_ALIGN_, FB_DIRECT, run);
}

static bool take_from_region(fb_region *region, size_t size, fb_run *run) {
    char *start = region != NULL ? fb_region_cut(region, size) : NULL;
    if (start != NULL) {
        *run = (fb_run){.start = start - FB_HEADER, .size = fb_region_round(region, size)};
        fb_tool_uncover(run->start, run->size);
    }
    return start != NULL;
}

static void give_run(fb_xalloc *xalloc, const fb_run *run) {
    if (fb_get(xalloc->group.heap) != NULL) {
        fb_heap_free(fb_get(xalloc->group.heap), run);
    } else {
        fb_cell_link(run->start, 0);
        fb_tool_hide(run->start, run->size);
        fb_region_give(fb_get(xalloc->group.region), run->start + FB_HEADER, run->size);
    }
}

/* What a run needs beyond its block. */
static size_t overhead_of(const fb_xalloc *xalloc) {
    size_t alignment = fb_get(xalloc->alignment);
    return FB_TOOL_GUARD + (fb_get(xalloc->group.heap) != NULL ? PREFIX + alignment - FB_MAX_ALIGN_
                                                               : FB_HEADER + fb_max(alignment, 16));
}

char *fb_large_take(fb_xalloc *xalloc, size_t size, unsigned how) {
    fb_group *group = &xalloc->group;
    bool mapped = fb_get(group->heap) != NULL;
    size_t alignment = fb_get(xalloc->alignment);
    size = fb_get(xalloc->rounds) ? fb_default_size(size) : fb_max(size, 1);
    size_t total = fb_sum(size, overhead_of(xalloc));
    fb_run run;
    if (total > FB_LARGEST || !fb_account_allows(&group->account, size) ||
        !(mapped ? take_from_heap(group, total, (how & FB_GROWING) != 0, &run)
                 : take_from_region(fb_get(group->region), total, &run))) {
        return NULL;
    }
    size_t offset = offset_in_run(xalloc, run.start);
    offset += mapped ? fb_run_colour(&run, (run.size - total) % FB_ARENA_GRANULE, alignment) : 0;
    if (!fb_xalloc_charge(xalloc, run.size - offset - FB_TOOL_GUARD)) {
        give_run(xalloc, &run);
        return NULL;
    }
    size_t dirty_to = fb_min(run.dirty_to, offset + size);
    if ((how & FB_ZEROED) != 0 && mapped && run.dirty_from < dirty_to) {
        fb_large_clear(run.start + run.dirty_from, dirty_to - run.dirty_from);
    }
    fb_tool_hide(run.start + offset, run.size - offset);
    char *block = count_and_set_up(xalloc, &run, offset);
    fb_large_observe(xalloc, run.size - overhead_of(xalloc), 1);
    if (mapped) {
        fb_decay_notice(fb_get(group->heap));
    }
    return block;
}

/* A positive hint keeps fb_free from reading the header before it has asked the address map. An
 * arena marks its own pages there when it goes. */
void fb_large_may_go(const fb_xalloc *xalloc, const char *block, const char *inner) {
    if (fb_get(xalloc->group.heap) != NULL) {
        fb_hint_clear(inner, 1, 0);
        if (large_of(block)->direct != 0 && (fb_is_real_time() || fb_map_prepare(inner, 1))) {
            fb_map_mark(inner, 1, true);
        }
    }
}

void fb_large_give(fb_xalloc *xalloc, char *block) {
    fb_run run = run_of(block);
    set_tag(xalloc, &run, 0);
    fb_header_write(block, xalloc, FB_FREED);
    fb_rmw(sub, &xalloc->large.out, 1, relaxed);
    fb_xalloc_credit(xalloc, fb_large_size(block));
    fb_large_observe(xalloc, run.size - overhead_of(xalloc), -1);
    give_run(xalloc, &run);
}

bool fb_large_wastes_mapping(const char *block, size_t size) {
    return large_of(block)->direct != 0 && size < FB_DIRECT_GROWING && size < fb_large_size(block);
}

static bool resize_in_region(fb_region *region, fb_run *run, size_t size) {
    size_t before = run->size;
    run->size = fb_region_round(region, size);
    fb_tool_hide(run->start + fb_min(run->size, before), fb_excess(before, run->size));
    return fb_region_resize(region, run->start + FB_HEADER, before, size);
}

char *fb_large_resize(fb_xalloc *xalloc, char *block, size_t alignment, size_t size) {
    fb_heap *heap = fb_get(xalloc->group.heap);
    fb_run run = run_of(block);
    size_t offset = (size_t)(block - run.start);
    size_t total = fb_sum(size, offset + FB_TOOL_GUARD);
    size_t before = run.size;
    if (total > FB_LARGEST || (run.direct != 0 && total > before &&
                               fb_max(alignment, fb_get(xalloc->alignment)) > REMAP_ALIGNMENT)) {
        return NULL;
    }
    size_t after = heap == NULL
                       ? fb_region_round(fb_get(xalloc->group.region), total)
                       : fb_round(total, run.direct != 0 ? fb_os_page_size() : FB_ARENA_GRANULE);
    size_t gain = fb_excess(after, before);
    if (gain != 0 && fb_account_charge(&xalloc->group.account, gain, 1) == 0) {
        return NULL;
    }
    if (!(heap != NULL ? fb_heap_resize(heap, &run, total)
                       : resize_in_region(fb_get(xalloc->group.region), &run, total))) {
        fb_account_refund(&xalloc->group.account, gain);
        return NULL;
    }
    if (gain != 0) {
        fb_account_charge(&xalloc->large.bytes, gain, 1);
    } else {
        fb_xalloc_credit(xalloc, before - after);
    }
    if (run.size > before) {
        fb_tool_hide(run.start + before, run.size - before);
    }
    block = set_up(xalloc, &run, offset);
    if (heap != NULL) {
        fb_decay_notice(heap);
    }
    return block;
}
