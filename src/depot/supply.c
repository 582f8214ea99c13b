#include "depot/supply.h"
#include "heap/idle.h"

#define ALWAYS_PLAUSIBLE (64 * FB_MIB)

_Static_assert(sizeof(fb_supply) + sizeof(fb_heap) + 2 * sizeof(fb_area) <= FB_HEAP_METADATA / 2,
               "a supply leaves room for some nodes");

fb_supply fb_shared_supply = {.heap = &fb_shared_heap};

fb_supply *fb_supply_open(char *metadata) {
    fb_supply *supply = (fb_supply *)metadata;
    fb_set(supply->heap, (fb_heap *)(supply + 1));
    return supply;
}

fb_supply *fb_supply_open_fixed(char *metadata, size_t metadata_size, char *data, size_t size,
                                bool has_slabs) {
    fb_supply *supply = fb_supply_open(metadata);
    size_t nodes = has_slabs ? fb_nodes_size(size) : 0;
    fb_heap_open((char *)(supply + 1), metadata_size - sizeof *supply, data, size, &nodes);
    fb_nodes_open(supply, metadata + metadata_size - nodes, nodes);
    return supply;
}

uint32_t fb_supply_take_idle(fb_supply *supply) {
    uint32_t number;
    fb_node *node = fb_node_pop(&fb_mapped_nodes, &supply->idle, &number);
    if (node != NULL) {
        fb_sanitizer_receive(node);
        fb_rmw(sub, &supply->idle_slabs, 1, relaxed);
        fb_tool_show(fb_get(node->item), FB_SLAB_SIZE);
    }
    return number;
}

void fb_supply_give_idle(fb_supply *supply, char *slab) {
    uint32_t number = fb_node_take(&fb_mapped_nodes);
    if (number == 0) {
        fb_heap_give(fb_get(supply->heap), slab, FB_SLAB_SIZE);
        return;
    }
    fb_node *node = fb_node_at(&fb_mapped_nodes, number);
    fb_tool_hide(slab, FB_SLAB_SIZE);
    fb_set(node->item, slab);
    fb_rmw(add, &supply->idle_slabs, 1, relaxed);
    fb_sanitizer_send(node);
    fb_node_push(&supply->idle, number, node);
}

/* Gives the heap that many bytes of empty slabs, as far as there are any. Each one's node goes on
 * to note the place: by its arena's descriptor, which stays when the pages go. */
static void hand_back(fb_supply *supply, size_t bytes, bool purge) {
    fb_heap *heap = fb_get(supply->heap);
    uint32_t number;
    for (; bytes > 0 && (number = fb_supply_take_idle(supply)) != 0;
         bytes = fb_excess(bytes, FB_SLAB_SIZE)) {
        fb_node *node = fb_node_at(&fb_mapped_nodes, number);
        char *slab = fb_get(node->item);
        fb_area *arena = fb_map_arena(slab);
        size_t first = fb_area_granule(arena, slab);
        fb_tool_hide(slab, FB_SLAB_SIZE);
        if (purge) {
            fb_idle_release(heap, arena, first, FB_SLAB_SIZE / FB_ARENA_GRANULE);
        } else {
            fb_area_release(heap, arena, first, FB_SLAB_SIZE / FB_ARENA_GRANULE, true);
        }
        fb_set(node->item, (char *)arena);
        fb_set(node->granule, first);
        fb_node_push(&supply->lent, number, node);
    }
}

/* Tries the last `most` places that were lent, until one is free and resident; or with no `run`,
 * forgets them.
 */
static bool take_lent(fb_supply *supply, size_t most, fb_run *run) {
    uint32_t number;
    for (fb_node *node;
         most > 0 && (node = fb_node_pop(&fb_mapped_nodes, &supply->lent, &number)) != NULL;
         most--) {
        fb_area *arena = (fb_area *)fb_get(node->item);
        size_t first = fb_get(node->granule);
        fb_node_give(&fb_mapped_nodes, number);
        if (run != NULL &&
            fb_heap_take_again(fb_get(supply->heap), arena, first, FB_SLAB_SIZE, run)) {
            return true;
        }
    }
    return false;
}

/* Busy threads cannot hold us here, since we take no more than there were. */
void fb_supply_flush(fb_supply *supply) {
    if (FB_HOSTED) {
        hand_back(supply, fb_get(supply->idle_slabs) * FB_SLAB_SIZE, false);
    }
}

void fb_supply_forget(fb_supply *supply) {
    take_lent(supply, FB_HOSTED ? fb_array_used(&fb_mapped_nodes) : 0, NULL);
}

/* For a run that is about to take new pages. A call that has a bound can free only as much as it
 * takes, and the heap purges that if it has enough which did not merge. */
static void make_way(fb_supply *supply, size_t size) {
    if (size > FB_LONG_RUN) {
        fb_supply_flush(supply);
    } else {
        hand_back(supply, size, true);
    }
}

static bool take_or_grow(fb_supply *supply, size_t size, size_t alignment, fb_use use,
                         fb_run *run) {
    fb_heap *heap = fb_get(supply->heap);
    size_t before = fb_get(heap->mapped);
    bool has_idle = fb_get(supply->idle_slabs) != 0;
    bool is_slab = size == FB_SLAB_SIZE && alignment == FB_SLAB_SIZE;
    if (has_idle && !is_slab) {
        if (use != FB_DIRECT && fb_heap_take_dirty(heap, size, alignment, run)) {
            return true;
        }
        make_way(supply, size);
    }
    if (!(is_slab && take_lent(supply, FB_MOST_PLACES_TRIED, run)) &&
        !fb_heap_take(heap, size, alignment, use, run)) {
        return false;
    }
    /* A call that has a bound does one thing more at most. */
    if (is_slab) {
        fb_set(supply->owes, fb_idle_has_excess(heap) && run->clean != 0);
    } else if (size > FB_LONG_RUN || (!has_idle && fb_get(heap->mapped) == before)) {
        fb_idle_make_up_for(heap, run->clean);
    }
    return true;
}

bool fb_supply_take(fb_supply *supply, size_t size, size_t alignment, fb_use use, fb_run *run) {
    fb_heap *heap = fb_get(supply->heap);
    if (!fb_heap_is_mapped(heap)) {
        return fb_heap_take(heap, size, alignment, use, run);
    }
    bool taken = take_or_grow(supply, size, alignment, use, run);
    if (taken) {
        fb_nodes_provide(heap);
    }
    return taken;
}

void fb_supply_settle(fb_supply *supply) {
    fb_set(supply->owes, false);
    if (FB_HOSTED) {
        fb_idle_make_up_for(fb_get(supply->heap), FB_SLAB_SIZE);
    }
}

bool fb_supply_resize(fb_supply *supply, fb_run *run, size_t size) {
    fb_heap *heap = fb_get(supply->heap);
    if (!fb_heap_resize(heap, run, size)) {
        return false;
    }
    if (fb_heap_is_mapped(heap) && run->clean != 0) {
        make_way(supply, run->clean);
        fb_idle_make_up_for(heap, run->clean);
    }
    return true;
}

bool fb_supply_could_give(const fb_supply *supply, size_t size) {
    const fb_heap *heap = fb_get(supply->heap);
    size = fb_excess(size, fb_get(heap->mapped));
    if (!fb_heap_is_mapped(heap) || size <= ALWAYS_PLAUSIBLE) {
        return true;
    }
    size = fb_round(fb_min(size, FB_LARGEST), FB_MIB);
    void *probe = fb_os_map(size, 0);
    return probe != NULL && fb_os_unmap(probe, size);
}
