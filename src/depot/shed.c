/* Giving back what is idle in a depot's slabs. The cost is in proportion to the slabs. */
#include "depot/slab.h"
#include "heap/idle.h"

#define WORDS (FB_HOSTED ? FB_SLAB_BLOCKS / FB_WORD_BITS : 1)

FB_INLINE bool is_set(const uintptr_t *bits, size_t index) {
    return (bits[index / FB_WORD_BITS] >> index % FB_WORD_BITS & 1) != 0;
}

/* Purges the whole pages among blocks that the caller holds, and adds up their bytes. A free
 * block's header may hold anything but a mark, so it can go too. */
static fb_purged purge_blocks(fb_depot *depot, char *slab, size_t first, size_t end,
                              size_t *purged) {
    const fb_growth *growth = fb_get(depot->growth);
    const fb_layout *layout = &depot->layout;
    size_t stride = fb_get(layout->stride);
    char *blocks = slab + fb_get(layout->blocks) - (fb_uses_headers(layout) ? FB_HEADER : 0);
    char *from = first == 0 && fb_get(growth->bits_apart) ? slab : blocks + first * stride;
    char *to =
        end == fb_get(layout->count) ? slab + fb_get(growth->slab_size) : blocks + end * stride;
    size_t page = fb_os_page_size();
    from = fb_align(from, page);
    size_t size = fb_excess((uintptr_t)to & -page, (uintptr_t)from);
    if (size == 0) {
        return FB_PAGES_ZERO;
    }
    fb_purged pages = fb_idle_purge_pages(from, size);
    if (!fb_depot_is_watched(depot)) {
        fb_tool_show(from, size);
    }
    *purged += pages != FB_PAGES_KEPT ? size : 0;
    return pages;
}

/* The caller has taken `count` blocks from the slab's count. They are held as in a refill while the
 * OS drops their pages, and then go back, unless those were lost. */
static size_t purge_slab(fb_depot *depot, uint32_t number, size_t count) {
    fb_growth *growth = fb_get(depot->growth);
    char *slab = fb_get(fb_slab_node(depot, number)->item);
    _Atomic uintptr_t *bits = fb_slab_bits(growth, slab);
    size_t blocks = fb_get(depot->layout.count);
    size_t words = (blocks + FB_WORD_BITS - 1) / FB_WORD_BITS;
    uintptr_t held[WORDS] = {0};
    for (size_t word = 0, wanted = count; wanted > 0; word = word + 1 < words ? word + 1 : 0) {
        uintptr_t taken = fb_slab_take_bits(&bits[word], wanted);
        held[word] |= taken;
        wanted -= (size_t)__builtin_popcountll(taken);
    }
    size_t purged = 0;
    fb_purged pages = FB_PAGES_ZERO;
    for (size_t first = 0, end; first < blocks && pages != FB_PAGES_KEPT; first = end + 1) {
        for (end = first; end < blocks && is_set(held, end);) {
            end++;
        }
        pages = end > first ? purge_blocks(depot, slab, first, end, &purged) : FB_PAGES_ZERO;
        for (; pages == FB_PAGES_LOST && first < end; first++, count--) {
            held[first / FB_WORD_BITS] ^= (uintptr_t)1 << first % FB_WORD_BITS;
        }
    }
    for (size_t word = 0; word < words; word++) {
        fb_rmw(or, &bits[word], held[word], release);
    }
    fb_slab_count_free(depot, number, count, &growth->partial, 0);
    /* Its other blocks may have come back meanwhile. */
    fb_slab_release_if_whole(depot, number, false);
    return purged;
}

static size_t shed(fb_depot *depot, uint32_t number, fb_shedding how) {
    fb_node *node = fb_slab_node(depot, number);
    fb_count state = fb_load(&node->state, relaxed);
    size_t count = fb_slab_free_count(depot, state);
    /* A reader may be at any of its headers. One that comes later reads zeroes, which are no mark.
     */
    if (count == 0 || (state & FB_SLAB_PINNED) != 0 ||
        fb_load(&fb_get(depot->growth)->readers, seq_cst) != 0) {
        return 0;
    }
    /* A swap that fails shows that the slab is in use. */
    if (how == FB_SHED_AGED && (state & FB_SLAB_AGED) == 0) {
        fb_cas(&node->state, &state, state | FB_SLAB_AGED, acq_rel);
        return 0;
    }
    if (fb_slab_release_if_whole(depot, number, false) || !FB_HOSTED || how == FB_SHED_WHOLE ||
        (state & FB_SLAB_PURGED) != 0 || count * fb_get(depot->layout.stride) < FB_ARENA_GRANULE ||
        !fb_cas(&node->state, &state, (state | FB_SLAB_PURGED) - count * FB_SLAB_ONE_BLOCK,
                acq_rel)) {
        return 0;
    }
    fb_sanitizer_receive(node);
    return purge_slab(depot, number, count);
}

size_t fb_slab_shed(fb_depot *depot, fb_shedding how) {
    fb_growth *growth = fb_get(depot->growth);
    bool mapped = fb_heap_is_mapped(fb_growth_heap(growth));
    bool stale = false;
    size_t purged = 0;
    for (uint32_t number = 0; (number = fb_node_after(growth, number)) != 0;) {
        purged += shed(depot, number, mapped ? how : FB_SHED_WHOLE);
        fb_count state = fb_get(fb_slab_node(depot, number)->state);
        stale |= fb_slab_is_ours(depot, state) &&
                 (state & (FB_SLAB_LISTED | FB_SLAB_LIVE)) == FB_SLAB_LISTED;
    }
    if (stale && !mapped) {
        fb_slab_clear_stacks(depot);
    }
    return purged;
}
