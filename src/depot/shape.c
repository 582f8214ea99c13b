/* How large a pool's slabs are, where their blocks lie, and how many its depot stores. */
#include "depot/slab.h"

_Static_assert(FB_MOST_IN_SLAB < FB_SLAB_BLOCKS || !FB_HOSTED, "a free count fits its bits");

typedef struct shape {
    size_t stride, alignment;
    bool headers, mapped;
} shape;

FB_INLINE size_t blocks_offset(shape of, size_t count) {
    size_t bits = of.mapped ? 0 : sizeof(fb_slab) + fb_slab_words(count) * sizeof(uintptr_t);
    size_t offset = fb_round(bits + (of.headers ? 1 : count) * FB_HEADER, of.alignment);
    /* With a stride of 32 n, every header then shares a cache line with its block's start. */
    return of.headers && of.alignment == 16 ? offset | 16 : offset;
}

/* A class's stride includes the next block's header, which the last block has no need of. */
static size_t size_for(shape of, size_t count) {
    return blocks_offset(of, count) + count * of.stride - (of.headers ? FB_HEADER : 0);
}

/* At least one. The estimate allows for each block's cell and bit, and is out by only a few. */
static size_t count_for(shape of, size_t size) {
    size_t each = of.stride + (of.headers ? 0 : FB_HEADER);
    size_t count = fb_max((size - (of.mapped ? 0 : size / each / CHAR_BIT)) / each, 1);
    while (count > 1 && size_for(of, count) > size) {
        count--;
    }
    return count;
}

/* A small part of a caller's buffer, but large enough that there is a node for each slab. */
static size_t fixed_count(shape of, const fb_supply *supply, size_t size) {
    size_t count = count_for(of, fb_clamp(size / FB_SLABS_IN_BUFFER, 256, FB_LARGEST_BUFFER_SLAB));
    size_t least = fb_min((size - 1) / (fb_get(supply->nodes.room) + 1), FB_LARGEST_BUFFER_SLAB);
    while (size_for(of, count) < least) {
        count++;
    }
    return count;
}

static void open_magazines(fb_depot *depot, fb_growth *growth, fb_supply *supply, size_t fixed) {
    size_t stride = fb_get(depot->layout.stride);
    size_t limit = fb_clamp(FB_MAGAZINE_BYTES / stride, FB_FEWEST_IN_MAGAZINE, FB_MOST_IN_MAGAZINE);
    size_t room = fb_growth_is_large(growth) ? 0 : FB_STRIPE_BYTES / stride;
    size_t shelf = fb_max(FB_DEPOT_BYTES / (fb_get(depot->stripe_mask) + 1), FB_STRIPE_BYTES);
    if (fixed != 0) {
        limit = fb_min(limit, fixed / FB_MAGAZINES_IN_BUFFER / stride);
        room = fb_min(room, fixed / FB_STRIPES_IN_BUFFER / stride);
        shelf = fb_min(shelf, fb_nodes_spare(supply) * FB_LEAST_CHARGE);
    }
    fb_set(depot->limit, limit);
    fb_set(growth->shelves, fixed != 0 ? &supply->shelf : fb_mapped_shelves);
    fb_set(growth->shelf_room, (uint32_t)(shelf / FB_KIB));
    fb_raise(&growth->room, room); /* a slow first user must not undo what was earned since */
}

void fb_slab_open(fb_depot *depot, fb_growth *growth, fb_supply *supply, size_t alignment) {
    fb_layout *layout = &depot->layout;
    const fb_heap *heap = fb_get(supply->heap);
    shape of = {fb_get(layout->stride), alignment, fb_uses_headers(layout),
                fb_heap_is_mapped(heap)};
    bool large = of.mapped && of.stride > FB_LARGEST_STRIDE;
    size_t count = 1;
    size_t size = FB_SLAB_SIZE;
    uintptr_t label_mask = UINTPTR_MAX;
    if (!of.mapped) {
        count = fixed_count(of, supply, fb_get(heap->fixed));
        size = size_for(of, count);
    } else if (!large) {
        count = fb_min(count_for(of, size), FB_MOST_IN_SLAB);
        alignment = size;
        label_mask = -(uintptr_t)size;
    } else if (of.headers) {
        size = fb_round(size_for(of, count), FB_ARENA_GRANULE);
    } else { /* a pool's block leads to its cell by way of the slab's alignment */
        alignment = fb_power_above(size_for(of, fb_clamp((FB_MIB - 1) / of.stride, 1, 7)));
        count = count_for(of, alignment);
        size = fb_round(size_for(of, count), FB_MAP_UNIT);
        label_mask = -(uintptr_t)alignment;
    }
    size_t blocks = blocks_offset(of, count);
    fb_set(layout->origin_mask, of.headers ? 0 : label_mask);
    fb_set(layout->count, count);
    fb_set(layout->blocks, blocks);
    fb_set(layout->cells, blocks - FB_HEADER);
    fb_set(growth->supply, supply);
    fb_set(growth->nodes, of.mapped ? &fb_mapped_nodes : &supply->nodes);
    fb_set(growth->slab_size, size);
    fb_set(growth->slab_alignment, alignment);
    fb_set(growth->label_mask, label_mask);
    if (FB_HOSTED) {
        fb_set(growth->large, large);
        open_magazines(depot, growth, supply, fb_get(heap->fixed));
    }
    fb_set(depot->growth, growth);
}
