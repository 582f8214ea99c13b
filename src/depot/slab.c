#include "depot/slab.h"
#include "port/tools.h"

/* In a caller's buffer a visit looks in each run for a large block, and may be reading now. One
 * would start within the first line, or at the next multiple of some power of two. */
static void clear_old_headers(char *run, size_t size) {
    for (size_t end = FB_HEADER; end <= size;) {
        fb_cell_link(run + end - FB_HEADER, 0);
        end += end < FB_CACHE_LINE ? FB_HEADER : (size_t)1 << fb_lowest_bit((uintptr_t)run + end);
    }
}

uint32_t fb_slab_make(fb_depot *depot, char *run) {
    fb_growth *growth = fb_get(depot->growth);
    fb_heap *heap = fb_growth_heap(growth);
    const fb_layout *layout = &depot->layout;
    bool headers = fb_uses_headers(layout);
    size_t size = fb_get(growth->slab_size);
    size_t count = fb_get(layout->count);
    uint32_t number;
    fb_node *node = fb_node_find(depot, 0, true, &number);
    if (node == NULL) {
        fb_heap_give(heap, run, size);
        return 0;
    }
    if (!fb_heap_is_mapped(heap)) {
        clear_old_headers(run, fb_get(layout->blocks));
    }
    _Atomic uintptr_t *bits = fb_slab_bits(growth, run);
    for (size_t i = 0; i < count / FB_WORD_BITS; i++) {
        fb_set(bits[i], UINTPTR_MAX);
    }
    if (count % FB_WORD_BITS != 0) {
        fb_set(bits[count / FB_WORD_BITS], ((uintptr_t)1 << count % FB_WORD_BITS) - 1);
    }
    fb_heap_set_label(heap, run, (size_t)fb_cell_at(layout, FB_HEADER, count - 1, headers), number);
    if (!headers) {
        fb_clear(run + fb_get(layout->cells), count * FB_HEADER);
        fb_map_set_owner(run, size, depot);
    }
    if (fb_depot_is_watched(depot)) {
        fb_tool_hide(run + fb_get(layout->blocks), size - fb_get(layout->blocks));
    }
    fb_set(node->item, run);
    fb_store(&node->state, fb_slab_owner(depot) | FB_SLAB_LIVE, release);
    fb_rmw(add, &growth->created, count, relaxed);
    return number;
}

fb_count fb_slab_count_free(fb_depot *depot, uint32_t number, size_t blocks, fb_top *stack,
                            unsigned cleared) {
    fb_node *node = fb_slab_node(depot, number);
    fb_sanitizer_send(node);
    fb_count state = fb_load(&node->state, relaxed);
    fb_count next;
    do {
        next = ((state & ~(fb_count)cleared) + blocks * FB_SLAB_ONE_BLOCK) | FB_SLAB_LISTED;
    } while (!fb_cas(&node->state, &state, next, acq_rel));
    if ((state & FB_SLAB_LISTED) == 0) {
        fb_node_push((state & FB_SLAB_PINNED) != 0 ? &fb_get(depot->growth)->reserved : stack,
                     number, node);
    }
    return next;
}

static void count_all_free(fb_depot *depot, uint32_t number) {
    fb_slab_count_free(depot, number, fb_get(depot->layout.count), &fb_get(depot->growth)->partial,
                       0);
}

void fb_slab_pin(fb_depot *depot, uint32_t number) {
    fb_rmw(or, &fb_slab_node(depot, number)->state, FB_SLAB_PINNED, acq_rel);
    count_all_free(depot, number);
}

/* A reader counts itself and then reads the map or the state; we change those and then read the
 * count. All are sequentially consistent, so one of us sees the other. We cannot wait, so we give
 * up. */
static bool may_go(fb_depot *depot, fb_node *node) {
    fb_growth *growth = fb_get(depot->growth);
    size_t mapped = !fb_uses_headers(&depot->layout) ? fb_get(growth->slab_size) : 0;
    fb_rmw(or, &node->state, FB_SLAB_GOING, seq_cst);
    if (mapped != 0) {
        fb_map_set_owner(fb_get(node->item), mapped, NULL);
    }
    if (fb_load(&growth->readers, seq_cst) == 0) {
        return true;
    }
    if (mapped != 0) {
        fb_map_set_owner(fb_get(node->item), mapped, depot);
    }
    fb_rmw(and, &node->state, ~(fb_count)FB_SLAB_GOING, seq_cst);
    return false;
}

bool fb_slab_is_out(fb_depot *depot, const char *cell) {
    fb_rmw(add, &fb_get(depot->growth)->readers, 1, seq_cst);
    bool out = fb_slab_holds(depot, cell) && fb_link_is_out(&depot->layout, (fb_link)cell, false);
    fb_slab_let_go(depot);
    return out;
}

char *fb_slab_hold(fb_depot *depot, uint32_t number) {
    fb_node *node = fb_slab_node(depot, number);
    fb_rmw(add, &fb_get(depot->growth)->readers, 1, seq_cst);
    fb_count state = fb_load(&node->state, seq_cst);
    return fb_slab_is_ours(depot, state) && (state & (FB_SLAB_LIVE | FB_SLAB_GOING)) == FB_SLAB_LIVE
               ? fb_get(node->item)
               : NULL;
}

void fb_slab_let_go(fb_depot *depot) {
    fb_rmw(sub, &fb_get(depot->growth)->readers, 1, seq_cst);
}

static void give_back(fb_depot *depot, uint32_t number, bool purge) {
    fb_growth *growth = fb_get(depot->growth);
    fb_node *node = fb_slab_node(depot, number);
    char *slab = fb_get(node->item);
    fb_sanitizer_receive(node);
    if (!may_go(depot, node)) {
        count_all_free(depot, number);
        return;
    }
    fb_rmw(sub, &growth->created, fb_get(depot->layout.count), relaxed);
    if ((fb_rmw(and, &node->state, ~(fb_count)(FB_SLAB_LIVE | FB_SLAB_GOING), acq_rel) &
         FB_SLAB_LISTED) == 0) {
        fb_node_recycle(depot, number);
    }
    if (FB_HOSTED && purge) {
        fb_heap_free(fb_growth_heap(growth),
                     &(fb_run){.start = slab, .size = fb_get(growth->slab_size)});
    } else {
        fb_heap_give(fb_growth_heap(growth), slab, fb_get(growth->slab_size));
    }
}

void fb_slab_release(fb_depot *depot, uint32_t number) {
    give_back(depot, number, false);
}

/* The node may by now stand for another of the depot's slabs, which does as well. */
bool fb_slab_release_if_whole(fb_depot *depot, uint32_t number, bool purge) {
    fb_node *node = fb_slab_node(depot, number);
    size_t count = fb_get(depot->layout.count);
    fb_count state = fb_load(&node->state, relaxed);
    while (fb_slab_free_count(depot, state) == count && (state & FB_SLAB_PINNED) == 0) {
        if (fb_cas(&node->state, &state, state - count * FB_SLAB_ONE_BLOCK, acq_rel)) {
            give_back(depot, number, purge);
            return true;
        }
    }
    return false;
}

void fb_slab_close(fb_depot *depot) {
    fb_growth *growth = fb_get(depot->growth);
    fb_set(growth->readers, 0); /* any that are left were lost in a fork */
    for (uint32_t number = 0; (number = fb_node_after(growth, number)) != 0;) {
        if ((fb_get(fb_slab_node(depot, number)->state) & FB_SLAB_LIVE) != 0) {
            fb_slab_release(depot, number);
        }
    }
    fb_nodes_close(growth);
}

uintptr_t fb_slab_at(const fb_depot *depot, const void *address) {
    fb_growth *growth = fb_get(depot->growth);
    size_t number = fb_heap_label(fb_growth_heap(growth), address);
    if (number - 1 >= fb_array_used(fb_get(growth->nodes))) {
        return 0;
    }
    const fb_node *node = fb_slab_node(depot, number);
    fb_count state = fb_load(&node->state, acquire);
    uintptr_t slab = (uintptr_t)fb_get(node->item);
    return fb_slab_is_ours(depot, state) && (state & FB_SLAB_LIVE) != 0 &&
                   (uintptr_t)address - slab < fb_get(growth->slab_size)
               ? slab
               : 0;
}
