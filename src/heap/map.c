#include "heap/map.h"
#include "port/bits.h"
#include "port/os.h"

_Atomic(fb_map_leaf *) fb_map_root[FB_MAP_ROOT];

static size_t leaf_size(void) {
    return fb_round(sizeof(fb_map_leaf), fb_os_page_size());
}

bool fb_map_prepare(const void *start, size_t size) {
    uintptr_t last = ((uintptr_t)start + size - 1) >> FB_MAP_LEAF_SHIFT;
    if (last >= FB_MAP_ROOT) {
        return false;
    }
    for (uintptr_t i = (uintptr_t)start >> FB_MAP_LEAF_SHIFT; i <= last; i++) {
        fb_map_leaf *leaf = fb_load(&fb_map_root[i], acquire);
        if (leaf == NULL) {
            fb_map_leaf *made = fb_os_map(leaf_size(), 0);
            if (made == NULL) {
                return false;
            }
            if (!fb_cas(&fb_map_root[i], &leaf, made, acq_rel)) {
                fb_os_unmap(made, leaf_size());
            }
        }
    }
    return true;
}

bool fb_map_prefault(const void *start, size_t size) {
    const size_t step = FB_MAP_UNIT * (4 * FB_KIB / sizeof(void *)); /* a page of entries */
    uintptr_t last = (uintptr_t)start + size - 1;
    if (size == 0 || last >> FB_MAP_LEAF_SHIFT >= FB_MAP_ROOT) {
        return true;
    }
    bool done = fb_map_prepare(start, size);
    for (uintptr_t at = (uintptr_t)start / step; done && at <= last / step; at++) {
        fb_map_leaf *leaf = fb_map_leaf_of((void *)(at * step));
        done = fb_os_prefault((void *)FB_MAP_ENTRY(leaf->owners, at * step, FB_MAP_UNIT), 1) &&
               fb_os_prefault((void *)FB_MAP_ENTRY(leaf->unmapped, at * step, FB_MARK_UNIT), 1);
    }
    fb_map_mark(start, size, false);
    return done;
}

void fb_map_mark(const void *start, size_t size, bool unmapped) {
    const size_t page = FB_MARK_UNIT / FB_WORD_BITS;
    size_t last = ((uintptr_t)start + size - 1) / page;
    for (size_t at = (uintptr_t)start / page, count; at <= last; at += count) {
        count = fb_min(last + 1 - at, FB_WORD_BITS - at % FB_WORD_BITS);
        uintptr_t bits = UINTPTR_MAX >> (FB_WORD_BITS - count) << at % FB_WORD_BITS;
        fb_map_leaf *leaf = fb_map_leaf_of((void *)(at * page));
        _Atomic uintptr_t *marks =
            leaf != NULL ? FB_MAP_ENTRY(leaf->unmapped, at * page, FB_MARK_UNIT) : NULL;
        if (marks != NULL && unmapped) {
            fb_rmw(or, marks, bits, relaxed);
        } else if (marks != NULL && (fb_get(*marks) & bits) != 0) {
            fb_rmw(and, marks, ~bits, relaxed);
        }
    }
}

void fb_map_close(void) {
    for (size_t i = 0; i < FB_MAP_ROOT; i++) {
        fb_map_leaf *leaf = fb_get(fb_map_root[i]);
        size_t empty = 0;
        while (leaf != NULL && empty < FB_MAP_UNITS(FB_ARENA_UNIT) &&
               fb_get(leaf->arenas[empty]) == NULL) {
            empty++;
        }
        if (empty == FB_MAP_UNITS(FB_ARENA_UNIT)) {
            fb_set(fb_map_root[i], NULL);
            fb_os_unmap(leaf, leaf_size());
        }
    }
}

void fb_map_set_arena(const void *start, size_t size, struct fb_area *arena) {
    const char *end = (const char *)start + size;
    for (const char *at = start; at < end;) {
        _Atomic(struct fb_area *) *entry =
            FB_MAP_ENTRY(fb_map_leaf_of(at)->arenas, at, FB_ARENA_UNIT);
        size_t in_leaf = (~(uintptr_t)at & (((uintptr_t)1 << FB_MAP_LEAF_SHIFT) - 1)) + 1;
        size_t count = fb_min((size_t)(end - at), in_leaf) / FB_ARENA_UNIT;
#pragma GCC unroll 8
        for (size_t i = 0; i < count; i++) {
            fb_store(&entry[i], arena, release);
        }
        at += count * FB_ARENA_UNIT;
    }
}

void fb_map_set_owner(const void *start, size_t size, const void *owner) {
    for (const char *at = start; at < (const char *)start + size; at += FB_MAP_UNIT) {
        _Atomic(const void *) *entry = FB_MAP_ENTRY(fb_map_leaf_of(at)->owners, at, FB_MAP_UNIT);
        fb_store(entry, owner, seq_cst);
    }
}
