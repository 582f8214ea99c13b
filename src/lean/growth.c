/* An xalloc's extra bytes with no OS. Growing classes and large blocks are all cut from a region.
 */
#include "lean/classes.h"

/* NULL if the extra bytes are too few for one. */
FB_INLINE fb_region *region_of(const fb_xalloc *handle) {
    return fb_get(fb_lean_extra_of(handle)->region);
}

/* The first run's header lies before it, and the last has none at its end: see depot/cut.h. */
static void open_extra(const fb_xalloc *handle) {
    const fb_static_xalloc_ *descriptor = (const fb_static_xalloc_ *)handle;
    const fb_lean_xalloc *xalloc = fb_lean_state(handle);
    fb_lean_extra *extra = fb_lean_extra_of(handle);
    char *end = (char *)descriptor->blocks + descriptor->blocks_size + FB_HEADER;
    fb_set(extra->region, fb_region_open(&extra->cuts[fb_get(xalloc->end) - xalloc->classes],
                                         end - descriptor->extra_size, end,
                                         fb_max(descriptor->config.alignment, 1)));
}

fb_cutter fb_lean_cutter(fb_lean_class *one, size_t size) {
    fb_lean_extra *extra = fb_lean_extra_of(fb_get(one->handle));
    return (fb_cutter){fb_lean_cuts(one), fb_get(extra->region),   &extra->account,  size,
                       size + FB_HEADER,  &one->stack.allocations, &one->stack.frees};
}

void fb_lean_gather(const fb_xalloc *handle) {
    fb_lean_xalloc *xalloc = fb_lean_state(handle);
    for (fb_lean_class *one = xalloc->classes; one != fb_get(xalloc->end); one++) {
        if (fb_lean_grows(one)) {
            const fb_cutter of = fb_lean_cutter(one, fb_get(one->size));
            fb_cut_gather(&of);
        }
    }
}

/* What a large block holds that was asked to hold `size`, which is at most FB_LARGEST. */
static size_t large_size(const fb_xalloc *handle, size_t size) {
    size = fb_get(fb_lean_extra_of(handle)->rounds) ? fb_default_size(size) : size;
    return fb_region_round(region_of(handle), size + FB_HEADER) - FB_HEADER;
}

static fb_link take_cut(fb_lean_class *from, size_t size) {
    const fb_xalloc *handle = fb_get(from->handle);
    fb_link cell = fb_cuts_pop(fb_lean_cuts(from));
    if (cell != 0 || region_of(handle) == NULL || size > FB_LARGEST) {
        return cell;
    }
    size = fb_get(from->size) != FB_LEAN_LARGE ? fb_get(from->size) : large_size(handle, size);
    const fb_cutter of = fb_lean_cutter(from, size);
    if ((cell = fb_cut_take(&of)) == 0) {
        fb_lean_gather(handle);
        cell = fb_cut_take(&of);
    }
    return cell;
}

static bool resize_once(const fb_cutter *of, char *outer, size_t size) {
    if (!fb_region_resize(of->region, outer, of->stride, size + FB_HEADER)) {
        return false;
    }
    if (size > of->size && fb_account_charge(of->account, size - of->size, 1) == 0) {
        return !fb_region_resize(of->region, outer, size + FB_HEADER, of->stride);
    }
    fb_account_credit(of->account, fb_excess(of->size, size));
    return true;
}

static size_t resize_cut(fb_lean_class *from, char *outer, size_t size) {
    const fb_xalloc *handle = fb_get(from->handle);
    if (fb_get(from->size) != FB_LEAN_LARGE) {
        return fb_get(from->size);
    }
    const fb_cutter of =
        fb_lean_cutter(from, fb_region_usable_size(region_of(handle), outer) - FB_HEADER);
    if (size - 1 >= FB_LARGEST || size == of.size) {
        return of.size;
    }
    size = large_size(handle, size);
    if (!resize_once(&of, outer, size)) {
        fb_lean_gather(handle);
        return resize_once(&of, outer, size) ? size : of.size;
    }
    return size;
}

static void give_cut(fb_lean_class *from, char *outer) {
    fb_link cell = (fb_link)outer - FB_HEADER;
    if (fb_get(from->size) == FB_LEAN_LARGE ||
        !fb_cuts_push(fb_lean_cuts(from), region_of(fb_get(from->handle)), fb_get(from->stride),
                      cell)) {
        const fb_cutter of = fb_lean_cutter(from, resize_cut(from, outer, 0));
        fb_cut_return(&of, cell);
    }
}

static size_t offset_in_cut(const fb_lean_class *from, const char *address) {
    const fb_region *region = region_of(fb_get(from->handle));
    size_t offset = 0;
    while (region != NULL && fb_region_owns(region, address - offset) &&
           !fb_region_is_allocated(region, address - offset)) {
        offset += FB_HEADER;
    }
    return offset;
}

static fb_status judge_cut(const fb_xalloc *handle, const char *block) {
    const fb_region *region = region_of(handle);
    if (region == NULL || !fb_region_owns(region, block)) {
        return FB_OK;
    }
    return fb_region_had_run(region, block) ? FB_DOUBLE_FREE : FB_FOREIGN_POINTER;
}

const struct fb_growth_calls_ fb_growth_ = {open_extra, take_cut,      give_cut,
                                            resize_cut, offset_in_cut, judge_cut};
