#include "heap/map.h"
#include "port/bits.h"
#include "port/os.h"

_Atomic(fb_map_leaf *) fb_map_root[FB_MAP_ROOT];

bool fb_map_prepare(const void *start, size_t size) {
    uintptr_t last = ((uintptr_t)start + size - 1) >> FB_MAP_LEAF_SHIFT;
    if (last >= FB_MAP_ROOT) {
        return false;
    }
    for (uintptr_t i = (uintptr_t)start >> FB_MAP_LEAF_SHIFT; i <= last; i++) {
        fb_map_leaf *leaf = fb_load(&fb_map_root[i], acquire);
        if (leaf == NULL) {
            size_t leaf_size = fb_round(sizeof *leaf, fb_os_page_size());
            fb_map_leaf *made = fb_os_map(leaf_size, 0);
            if (made == NULL) {
                return false;
            }
            if (!fb_cas(&fb_map_root[i], &leaf, made, acq_rel)) {
                fb_os_unmap(made, leaf_size);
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
        done = fb_os_prefault((void *)FB_MAP_ENTRY(leaf->owners, at * step, FB_MAP_UNIT), 1);
    }
    return done;
}

void fb_map_set_arena(const void *start, size_t size, struct fb_area *arena) {
    const char *end = (const char *)start + size;
    for (const char *at = start; at < end;) {
        _Atomic(struct fb_area *) *entry =
            FB_MAP_ENTRY(fb_map_leaf_of(at)->arenas, at, FB_ARENA_UNIT);
        size_t in_leaf = (~(uintptr_t)at & (((uintptr_t)1 << FB_MAP_LEAF_SHIFT) - 1)) + 1;
        size_t count = fb_min((size_t)(end - at), in_leaf) / FB_ARENA_UNIT;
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
