#include "xalloc/large.h"
#include "depot/hint.h"
#include "heap/direct.h"
#include "heap/tags.h"
#include "pool/evict.h"
#include "pool/trim.h"

#include <string.h>

/* It lies just before the header. */
typedef struct fb_large {
    char *start; /* of the run */
    size_t size;
    size_t direct;
} fb_large;

#define PREFIX fb_round(sizeof(fb_large) + FB_HEADER, FB_MAX_ALIGN_)

/* A remapped block keeps only its offset within a page, which is at least this long. */
#define REMAP_ALIGNMENT (4 * FB_KIB)

static fb_large *large_of(const char *block) {
    return (fb_large *)(block - FB_HEADER) - 1;
}

size_t fb_large_size(const char *block) {
    const fb_large *large = large_of(block);
    return (size_t)(large->start + large->size - block) - FB_TOOL_GUARD;
}

static fb_run run_of(const char *block) {
    const fb_large *large = large_of(block);
    return (fb_run){.start = large->start, .size = large->size, .direct = large->direct};
}

size_t fb_large_offset(const fb_xalloc *xalloc, char *start) {
    return (size_t)(fb_align(start + PREFIX, fb_get(xalloc->alignment)) - start);
}

/* A run's tag is where the user's block lies in it. */
static void set_tag(fb_xalloc *xalloc, const fb_run *run, size_t tag) {
    if (FB_HOSTED) {
        fb_heap_set_tag(fb_group_heap(&xalloc->group), run, tag);
    }
}

void fb_large_note_inner(fb_xalloc *xalloc, const char *block, const char *inner) {
    fb_run run = run_of(block);
    set_tag(xalloc, &run, (size_t)(inner - run.start));
}

static char *set_up(fb_xalloc *xalloc, const fb_run *run, size_t offset) {
    char *block = run->start + offset;
    *large_of(block) = (fb_large){run->start, run->size, run->direct};
    fb_header_write(block, xalloc, FB_LARGE);
    return block;
}

/* A tool would take the reading for a use of unset bytes. */
void fb_large_clear(char *start, size_t size) {
    enum { WORDS = 8 };
    for (char *page = start, *end = start + size, *next; page < end; page = next) {
        next = fb_align(page + 1, FB_ARENA_GRANULE);
        size_t length = (size_t)((next < end ? next : end) - page);
        uintptr_t seen = FB_SHADOWED || FB_UNDER_MSAN || length < FB_ARENA_GRANULE;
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

static bool take_run(fb_group *group, size_t size, bool direct, fb_run *run) {
    fb_supply *supply = fb_get(group->supply);
    fb_use use = direct ? FB_DIRECT : FB_SPARSE;
    if (size > FB_LONG_RUN && !direct && fb_heap_is_mapped(fb_group_heap(group))) {
        if (fb_heap_take_dirty(fb_group_heap(group), size, FB_MAX_ALIGN_, run)) {
            return true;
        }
        fb_evict_leftovers(group);
    }
    if (fb_supply_take(supply, size, FB_MAX_ALIGN_, use, run)) {
        return true;
    }
    fb_trim_for(group);
    /* Near a limit on address space, a mapping may fit where a whole arena does not. */
    return fb_supply_take(supply, size, FB_MAX_ALIGN_, use, run) ||
           (FB_HOSTED && !direct && fb_supply_take(supply, size, FB_MAX_ALIGN_, FB_DIRECT, run));
}

char *fb_large_take(fb_xalloc *xalloc, size_t size, unsigned how) {
    fb_group *group = &xalloc->group;
    fb_heap *heap = fb_group_heap(group);
    if (heap == NULL) {
        return NULL;
    }
    size_t alignment = fb_get(xalloc->alignment);
    size_t total = fb_sum(fb_max(size, 1), PREFIX + alignment - FB_MAX_ALIGN_ + FB_TOOL_GUARD);
    bool direct = fb_direct_suits(heap, total, (how & FB_GROWING) != 0);
    fb_run run;
    if (total > FB_LARGEST || !take_run(group, total, direct, &run)) {
        return NULL;
    }
    size_t offset = fb_large_offset(xalloc, run.start);
    set_tag(xalloc, &run, offset);
    size_t dirty_to = fb_min(run.dirty_to, offset + size);
    if ((how & FB_ZEROED) != 0 && run.dirty_from < dirty_to) {
        if (fb_heap_is_mapped(heap)) {
            fb_large_clear(run.start + run.dirty_from, dirty_to - run.dirty_from);
        } else {
            memset(run.start, 0, dirty_to);
        }
    }
    fb_sanitizer_wrote(run.start + offset, (how & FB_ZEROED) != 0 ? size : 0);
    fb_tool_hide(run.start + offset, run.size - offset);
    fb_rmw(add, &xalloc->large.allocations, 1, relaxed);
    fb_raise(&xalloc->large.peak, fb_rmw(add, &xalloc->large.out, 1, relaxed) + 1);
    return set_up(xalloc, &run, offset);
}

/* A positive hint keeps fb_free from reading the header before it has asked the address map. An
 * arena marks its own pages there when it goes. */
void fb_large_may_go(const fb_xalloc *xalloc, const char *block, const char *inner) {
    if (fb_heap_is_mapped(fb_group_heap(&xalloc->group))) {
        fb_hint_clear(inner, 1, 0);
        if (large_of(block)->direct != 0 && fb_map_prepare(inner, 1)) {
            fb_map_mark(inner, 1, true);
        }
    }
}

void fb_large_give(fb_xalloc *xalloc, char *block) {
    fb_run run = run_of(block);
    set_tag(xalloc, &run, 0);
    fb_header_write(block, xalloc, FB_FREED);
    fb_rmw(sub, &xalloc->large.out, 1, relaxed);
    fb_heap_free(fb_group_heap(&xalloc->group), &run);
}

char *fb_large_resize(fb_xalloc *xalloc, char *block, size_t size) {
    fb_run run = run_of(block);
    size_t offset = (size_t)(block - run.start);
    size_t total = fb_sum(size, offset + FB_TOOL_GUARD);
    size_t before = run.size;
    if (total > FB_LARGEST || (run.direct != 0 && fb_get(xalloc->alignment) > REMAP_ALIGNMENT) ||
        !fb_supply_resize(fb_get(xalloc->group.supply), &run, total)) {
        return NULL;
    }
    if (run.size > before) {
        fb_tool_hide(run.start + before, run.size - before);
    }
    return set_up(xalloc, &run, offset);
}
