/* A lean xalloc's life cycle, and the calls that look for its blocks. */
#include "lean/classes.h"

#include <fbmt/malloc.h>

/* What extra bytes add to the metadata, apart from the region's: for the xalloc, and each class. */
#define EXTRA_ONCE (sizeof(fb_lean_class) + sizeof(fb_lean_extra) + sizeof(fb_cuts))
#define EXTRA_EACH sizeof(fb_cuts)

_Static_assert(sizeof(fb_lean_xalloc) + EXTRA_ONCE <= FB_WORDS_(64) &&
                   sizeof(fb_lean_class) + EXTRA_EACH <= FB_WORDS_(48),
               "an xalloc outgrew its metadata");

_Atomic size_t fb_lean_limit;
_Atomic(fb_xalloc *) fb_lean_default;

FB_INLINE size_t alignment_of(const fb_xalloc_config *config) {
    return fb_max(config->alignment, FB_MAX_ALIGN_);
}

/* Whether a link can name every cell of a class so large. */
FB_INLINE bool is_in_reach(size_t bytes) {
    return bytes / FB_LEAN_UNIT < fb_min(SIZE_MAX, UINT32_MAX);
}

/* The macros have checked each size and the alignment, but their sum may have wrapped. */
fb_lean_xalloc *fb_lean_open(const fb_xalloc *handle) {
    const fb_static_xalloc_ *descriptor = (const fb_static_xalloc_ *)handle;
    const fb_xalloc_config *config = &descriptor->config;
    fb_lean_xalloc *xalloc = fb_lean_if_open(handle);
    if (xalloc != NULL || (config->flags & ~FB_ALL_FLAGS) != 0 ||
        (!FB_LEAN_MAY_GROW && descriptor->extra_size != 0)) {
        return xalloc;
    }
    xalloc = config->memory;
    char *cells =
        fb_align((char *)descriptor->blocks + FB_HEADER, alignment_of(config)) - FB_HEADER;
    size_t room = descriptor->blocks_size;
    fb_lean_class *made = xalloc->classes;
    for (fb_size_class one = {0, 0}; one.size != FB_LEAN_LARGE; made++) {
        if ((one = fb_class_after(config, one.size)).size == 0) {
            if (fb_lean_growth(handle) == NULL) {
                break;
            }
            one.size = FB_LEAN_LARGE;
        }
        size_t stride = fb_round(one.size + FB_HEADER, alignment_of(config));
        size_t bytes = fb_product(stride, one.capacity);
        if (bytes > room || (bytes == 0 && fb_lean_growth(handle) == NULL) || !is_in_reach(bytes)) {
            return NULL;
        }
        fb_set(made->size, one.size);
        fb_set(made->stride, stride);
        fb_set(made->count, one.capacity);
        fb_set(made->cells, bytes != 0 ? cells : NULL);
        fb_set(made->self, made);
        fb_set(made->handle, (fb_xalloc *)handle);
        cells += bytes;
        room -= bytes;
    }
    if (made == xalloc->classes) {
        return NULL;
    }
    fb_set(xalloc->end, made);
    if (fb_lean_growth(handle) != NULL) {
        fb_lean_growth(handle)->open(handle);
    }
    fb_raise(&fb_lean_limit, (uintptr_t)(made - 1));
    fb_lean_publish(fb_lean_xallocs, (void *)handle, xalloc, &xalloc->slot);
    return xalloc;
}

/* ---- A caller's buffer is [name][metadata][descriptor][class list][blocks][extra bytes]. ---- */

#define CLASS_METADATA (sizeof(fb_lean_class) + FB_LEAN_MAY_GROW * EXTRA_EACH)

static size_t state_size(size_t classes, size_t runs) {
    return sizeof(fb_lean_xalloc) + classes * CLASS_METADATA +
           FB_LEAN_MAY_GROW * (EXTRA_ONCE + FB_REGION_METADATA(runs));
}

/* Gives the bytes of the bounded classes, and the least of the whole buffer. */
static fb_status check_xalloc(const fb_xalloc_config *config, size_t *blocks, size_t *bytes) {
    fb_status status = fb_xalloc_config_check(config);
    if (status != FB_OK) {
        return status;
    }
    *blocks = FB_HEADER + alignment_of(config);
    bool own = config->classes != NULL;
    fb_size_class one = own ? fb_class_after(config, 0) : (fb_size_class){fb_headed_size(0), 0};
    for (; one.size != 0; one = own ? fb_class_after(config, one.size) : (fb_size_class){0, 0}) {
        fb_spec spec = {one.size,        alignment_of(config), one.capacity,
                        config->threads, config->flags,        .headers = true};
        if ((status = fb_spec_finish(&spec)) != FB_OK) {
            return status;
        }
        if (!is_in_reach(spec.count * spec.stride) || (!FB_LEAN_MAY_GROW && one.capacity == 0)) {
            return one.capacity != 0 ? FB_BAD_SIZE : FB_BAD_CONFIG;
        }
        *blocks = fb_sum(*blocks, spec.count * spec.stride);
    }
    size_t count = fb_max(config->class_count, 1);
    *bytes = fb_sum(*blocks, fb_name_size(config->name) + FB_LINE + state_size(count, 0) +
                                 FB_LEAN_MAY_GROW * FB_LINE + sizeof(fb_static_xalloc_) +
                                 count * sizeof(fb_size_class));
    return *bytes <= FB_LARGEST - FB_MIB ? FB_OK : FB_BAD_SIZE;
}

fb_status fb_xalloc_prefault(fb_xalloc *xalloc, unsigned flags) {
    size_t blocks, bytes;
    if (fb_lean_open(xalloc) == NULL) {
        fb_status status = check_xalloc(fb_lean_config(xalloc), &blocks, &bytes);
        return status != FB_OK ? status : FB_BAD_CONFIG;
    }
    return (flags & ~FB_PAGE_FLAGS) == 0 ? FB_OK : FB_BAD_CONFIG;
}

size_t fb_xalloc_memory_size(const fb_xalloc_config *config) {
    size_t blocks, bytes;
    return check_xalloc(config, &blocks, &bytes) == FB_OK ? bytes : 0;
}

/* Completes a descriptor whose metadata is at `start`, and puts it after that. */
static fb_xalloc *place_descriptor(fb_static_xalloc_ made, char *start, size_t blocks) {
    fb_xalloc_config *config = &made.config;
    const fb_size_class *given = config->classes;
    fb_static_xalloc_ *descriptor = (void *)fb_align(start + config->memory_size, sizeof(void *));
    fb_size_class *list = (fb_size_class *)(descriptor + 1);
    for (size_t i = 0; i < config->class_count; i++) {
        list[i] = given != NULL ? given[i] : (fb_size_class){fb_headed_size(i), 0};
    }
    config->memory = start;
    config->classes = list;
    char *first = (char *)(list + config->class_count);
    char *runs = fb_align(first + blocks + FB_HEADER, fb_max(config->alignment, 16));
    made.blocks = first;
    made.blocks_size = (size_t)(runs - FB_HEADER - first) + made.extra_size;
    *descriptor = made;
    return (fb_xalloc *)descriptor;
}

fb_status fb_xalloc_create(const fb_xalloc_config *config, fb_xalloc **xalloc) {
    if (xalloc == NULL) {
        return FB_BAD_CONFIG;
    }
    *xalloc = NULL;
    size_t blocks, bytes;
    fb_status status = check_xalloc(config, &blocks, &bytes);
    if (status != FB_OK) {
        return status;
    }
    fb_static_xalloc_ made = {.config = *config};
    made.config.class_count += config->classes == NULL;
    if (FB_LEAN_MAY_GROW) {
        made.growth = &fb_growth_;
        made.extra_size = fb_cut_share(
            fb_min(fb_excess(config->memory_size, bytes), FB_LARGEST), config->alignment,
            config->classes == NULL ? CLASS_METADATA + sizeof(fb_size_class) : 0,
            &made.config.class_count);
    }
    made.config.memory_size = state_size(made.config.class_count, made.extra_size);
    char *start;
    status = fb_lean_carve(config->memory, config->memory_size, bytes, &made.config.name,
                           made.config.memory_size, &start);
    if (status == FB_OK) {
        *xalloc = place_descriptor(made, start, blocks);
        fb_lean_open(*xalloc);
    }
    if (FB_LEAN_MAY_GROW && status == FB_OK) {
        fb_set(fb_lean_extra_of(*xalloc)->rounds, config->classes == NULL);
    }
    return status;
}

/* It clears the headers, or those left out would pass for blocks of a later xalloc there. */
size_t fb_xalloc_destroy(fb_xalloc *xalloc) {
    if (xalloc == fb_get(fb_lean_default)) {
        fb_set(fb_lean_default, NULL);
    }
    fb_lean_xalloc *state = xalloc != NULL ? fb_lean_if_open(xalloc) : NULL;
    if (state == NULL) {
        return 0;
    }
    fb_lean_withdraw(fb_lean_xallocs, xalloc, fb_get(state->slot));
    size_t out = 0;
    for (const fb_lean_class *one = state->classes; one != fb_get(state->end); one++) {
        fb_stats row;
        fb_lean_measure_class(one, &row);
        out += row.in_use;
        for (size_t place = 0; row.in_use != 0 && place < fb_get(one->stack.fresh); place++) {
            fb_cell_link(fb_get(one->cells) + place * fb_get(one->stride), 0);
        }
    }
    if (out != 0 && fb_lean_region(xalloc) != NULL) {
        fb_cut_wipe(fb_lean_region(xalloc));
    }
    memset(state, 0, fb_lean_config(xalloc)->memory_size);
    return out;
}

/* ---- Questions ---- */

fb_lean_class *fb_lean_class_at(const fb_xalloc *handle, const void *address) {
    fb_lean_xalloc *xalloc = fb_lean_state(handle);
    for (fb_lean_class *one = xalloc->classes; one != fb_get(xalloc->end); one++) {
        if ((uintptr_t)address - (uintptr_t)fb_get(one->cells) <
            fb_get(one->count) * fb_get(one->stride)) {
            return one;
        }
    }
    return NULL;
}

static bool has_address(const fb_xalloc *handle, const void *address) {
    const fb_region *region = fb_lean_region(handle);
    return fb_lean_class_at(handle, address) != NULL ||
           (region != NULL && fb_region_owns(region, address));
}

bool fb_xalloc_owns(const fb_xalloc *xalloc, const void *address) {
    return fb_lean_open(xalloc) != NULL && has_address(xalloc, address);
}

static void drop_if_owned(void *handle, void *address) {
    if (has_address(handle, *(const void **)address)) {
        *(const void **)address = NULL;
    }
}

bool fb_owns(const void *address) {
    const void *sought = address;
    fb_lean_walk(fb_lean_xallocs, drop_if_owned, (void *)&sought);
    return sought != address;
}

typedef struct lean_visit {
    const fb_lean_xalloc *xalloc;
    fb_block_visitor *visit;
    void *context;
    size_t seen;
} lean_visit;

/* Shows the user's block in one that has `room` bytes up to the next, if it is out. */
static bool show_if_out(void *outer, size_t room, void *context) {
    lean_visit *it = context;
    uintptr_t word = fb_header_owner((char *)outer - FB_HEADER);
    const fb_lean_class *from = (fb_lean_class *)(word & -FB_LINE);
    if (word - (uintptr_t)it->xalloc->classes >=
            (uintptr_t)fb_get(it->xalloc->end) - (uintptr_t)it->xalloc->classes ||
        word % FB_LINE == FB_LEAN_FREED) {
        return true;
    }
    char *block = fb_align(outer, (size_t)1 << word % FB_LINE);
    size_t size = fb_min(fb_get(from->size), room - FB_HEADER);
    it->seen++;
    return it->visit(block, size - (size_t)(block - (char *)outer), it->context);
}

size_t fb_xalloc_visit(fb_xalloc *xalloc, fb_block_visitor *visit, void *context) {
    lean_visit it = {xalloc != NULL ? fb_lean_if_open(xalloc) : NULL, visit, context, 0};
    if (it.xalloc == NULL) {
        return 0;
    }
    for (const fb_lean_class *one = it.xalloc->classes; one != fb_get(it.xalloc->end); one++) {
        size_t stride = fb_get(one->stride);
        for (size_t place = 0, created = fb_get(one->stack.fresh); place < created; place++) {
            if (!show_if_out(fb_get(one->cells) + place * stride + FB_HEADER, stride, &it)) {
                return it.seen;
            }
        }
    }
    if (fb_lean_region(xalloc) != NULL) {
        fb_region_walk(fb_lean_region(xalloc), false, show_if_out, &it);
    }
    return it.seen;
}
