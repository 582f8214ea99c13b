/* How large a pool's slabs are, and where their blocks lie. */
#include "depot/slab.h"
#include "port/os.h"

#define SLAB_SIZE (64 * FB_KIB)
#define LONGEST_SLAB (256 * FB_KIB) /* of a class, unless one block needs more */
#define LEAST_EVENED 60             /* blocks in a magazine; with fewer, one is too much to lose */
#define DENSE_STRIDE 4200 /* blocks up to about a page leave few of a slab's pages untouched */
#define STACK_BASE (256 * FB_KIB)

_Static_assert(SLAB_SIZE / (1 + FB_HEADER) < FB_SLAB_BLOCKS, "a free count fits its bits");

typedef struct shape {
    size_t stride, alignment;
    bool headers, bits_apart;
} shape;

FB_INLINE size_t cells_offset(shape of, size_t count) {
    size_t words = (count + FB_WORD_BITS - 1) / FB_WORD_BITS;
    return of.bits_apart ? 0 : sizeof(fb_slab) + words * sizeof(uintptr_t);
}

FB_INLINE size_t blocks_offset(shape of, size_t count) {
    size_t cells = of.headers ? FB_HEADER : count * FB_HEADER;
    size_t offset = fb_round(cells_offset(of, count) + cells, of.alignment);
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
    size_t count = fb_max((size - (of.bits_apart ? 0 : size / each / CHAR_BIT)) / each, 1);
    while (count > 1 && size_for(of, count) > size) {
        count--;
    }
    return count;
}

/* The count, from about `size` bytes up, that leaves the least of the last unit unused. */
static size_t best_count(shape of, size_t size, size_t unit) {
    size_t best = 0;
    size_t best_cost = SIZE_MAX;
    size_t step = fb_max(unit, of.stride & -unit);
    for (size_t bytes = size; bytes < size + size / 2; bytes += step) {
        size_t count = count_for(of, bytes);
        size_t cost = fb_round(size_for(of, count), unit) / count;
        if (cost < best_cost - best_cost / 128) {
            best = count;
            best_cost = cost;
        }
        if (best_cost - best_cost / 128 <= of.stride) {
            break;
        }
    }
    return best;
}

/* About a 32nd of a caller's buffer, but large enough that there is a node for each slab. */
static size_t fixed_count(shape of, const fb_supply *supply) {
    size_t size = fb_get(fb_get(supply->heap)->fixed) - 1;
    size_t count = count_for(of, fb_clamp((size + 1) / 32, 256, SLAB_SIZE));
    size_t least = fb_min(size / (fb_get(supply->nodes.room) + 1), SLAB_SIZE);
    while (size_for(of, count) < least) {
        count++;
    }
    return count;
}

/* A slab that is a whole number of magazines leaves them in step with a queue's traffic, so they
 * stay runs of neighbouring blocks, which the processor prefetches. That costs under 2% of it. */
static size_t even_out(size_t count, size_t *limit) {
    if (*limit < LEAST_EVENED || count <= *limit) {
        return count;
    }
    size_t magazines = (count - 2) / *limit + 1;
    *limit = fb_min(*limit, count / magazines);
    return *limit * magazines;
}

void fb_slab_open(fb_depot *depot, fb_growth *growth, fb_supply *supply, size_t alignment,
                  size_t limit) {
    fb_layout *layout = &depot->layout;
    const fb_heap *heap = fb_get(supply->heap);
    bool mapped = fb_heap_is_mapped(heap);
    size_t stride = fb_get(layout->stride);
    shape of = {stride, alignment, fb_uses_headers(layout), false};
    of.bits_apart = mapped && of.headers && stride >= FB_ARENA_GRANULE / (FB_MARGIN * CHAR_BIT);
    size_t count;
    size_t size;
    size_t slab_alignment = alignment;
    if (!mapped) {
        count = fixed_count(of, supply);
        size = size_for(of, count);
    } else if (fb_get(growth->large)) {
        count = 1;
        size = fb_round(size_for(of, count), FB_ARENA_GRANULE);
    } else if (of.headers) {
        /* A hole that is less than a page cannot be purged, so it had better fit the next slab. */
        size_t unit = stride <= DENSE_STRIDE ? fb_os_page_size() : FB_ARENA_GRANULE;
        count = best_count(of, 4 * fb_clamp(stride, SLAB_SIZE / 4, LONGEST_SLAB / 4), unit);
        size = fb_round(size_for(of, count), unit);
    } else {
        size_t least = size_for(of, fb_clamp((FB_MIB - 1) / stride, 1, 7));
        least =
            fb_max(least, 64 * fb_min(alignment, FB_ARENA_GRANULE)); /* for the padding's sake */
        slab_alignment = fb_power_above(fb_max(least, FB_MAP_UNIT));
        count = count_for(of, slab_alignment);
        size = fb_round(size_for(of, count), FB_MAP_UNIT);
        fb_set(layout->origin_mask, -(uintptr_t)slab_alignment);
    }
    if (mapped) {
        count = even_out(count, &limit);
    }
    size_t blocks = blocks_offset(of, count);
    fb_set(depot->limit, limit);
    fb_set(layout->count, count);
    fb_set(layout->blocks, blocks);
    fb_set(layout->cells, of.headers ? blocks - FB_HEADER : cells_offset(of, count));
    fb_set(growth->supply, supply);
    fb_set(growth->nodes, mapped ? &fb_mapped_nodes : &supply->nodes);
    size_t base = mapped ? STACK_BASE : fb_min(STACK_BASE, fb_get(heap->fixed) / 64);
    /* The heap keeps some idle pages already, and those serve every large size. */
    fb_set(growth->base, fb_get(growth->large) ? 0 : fb_max(base / stride, limit));
    fb_set(growth->slab_size, size);
    fb_set(growth->slab_alignment, slab_alignment);
    fb_set(growth->dense, stride <= DENSE_STRIDE);
    fb_set(growth->bits_apart, of.bits_apart);
    fb_set(depot->growth, growth);
}
