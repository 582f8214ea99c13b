#include "pool/reuse.h"
#include "depot/growing.h"
#include "heap/idle.h"
#include "pool/ageing.h"
#include "pool/allowance.h"
#include "pool/hint.h"
#include "pool/trim.h"

/* The blocks that one call links: in a plain refill, after making a slab, and beside a piece of
 * ageing. So few in the last case also make the pieces outpace the growth. */
#define MOST_IN_REFILL 128
#define MOST_AFTER_GROWTH 16
#define MOST_WHILE_AGEING 4

#define PLAUSIBLE (64 * FB_MIB)

static void do_chore(fb_group *group, size_t clean, bool may_age) {
    if (!fb_idle_make_up_for(fb_group_heap(group), clean) && may_age && fb_ageing_is_due(group)) {
        fb_ageing_step(group);
    }
}

static bool take_run(fb_group *group, size_t size, size_t alignment, fb_use use, bool may_age,
                     fb_run *run) {
    fb_heap *heap = fb_group_heap(group);
    bool mapped = fb_heap_is_mapped(heap);
    size_t before = fb_get(heap->mapped);
    if (size > FB_LARGEST) {
        return false;
    }
    /* One cached block can split the room for a long run, so those go before new pages are taken.
     */
    if (mapped && size > FB_LONG_RUN && use == FB_SPARSE && alignment <= FB_ARENA_GRANULE &&
        fb_allowance_holds_large(group)) {
        if (fb_heap_take_dirty(heap, size, run)) {
            return true;
        }
        fb_allowance_release_large(group);
    }
    if (mapped && size > FB_LONG_RUN) {
        fb_ageing_ahead_of(group, size);
    }
    if (!fb_heap_take(heap, size, alignment, use, run)) {
        fb_trim_for(group);
        if (!fb_heap_take(heap, size, alignment, use, run)) {
            return false;
        }
    }
    if (mapped) {
        fb_nodes_provide(heap);
        if (size > FB_LONG_RUN || fb_get(heap->mapped) == before) {
            do_chore(group, run->clean, may_age);
        }
    }
    return true;
}

bool fb_reuse_take(fb_group *group, size_t size, fb_use use, fb_run *run) {
    return take_run(group, size, FB_MAX_ALIGN_, use, true, run);
}

bool fb_reuse_resize(fb_group *group, fb_run *run, size_t size) {
    fb_heap *heap = fb_group_heap(group);
    size_t before = run->size;
    if (!fb_heap_resize(heap, run, size)) {
        return false;
    }
    if (fb_heap_is_mapped(heap) && run->size > before) {
        if (run->size - before > FB_LONG_RUN) {
            fb_ageing_ahead_of(group, run->size - before);
        }
        do_chore(group, run->clean, true);
    }
    return true;
}

/* A new slab's number; 0 if there is no node for it, and UINT32_MAX if no run, even after a trim.
 */
static uint32_t try_slab(fb_pool *pool) {
    fb_growth *growth = fb_get(pool->depot.growth);
    size_t count = fb_get(pool->depot.layout.count);
    /* A stripe's first slab may hardly be touched, so it stays out of huge pages. */
    bool dense =
        fb_get(growth->dense) && fb_get(growth->created) / count > fb_get(pool->depot.stripe_mask);
    fb_run run;
    /* Ageing is left to the refills, if there will be any. */
    if (!take_run(fb_get(pool->group), fb_get(growth->slab_size), fb_get(growth->slab_alignment),
                  dense ? FB_DENSE : FB_SPARSE, count <= MOST_WHILE_AGEING, &run)) {
        return UINT32_MAX;
    }
    if (FB_HOSTED && fb_get(pool->built_in) != 0) {
        fb_hint_write(run.start, count > 1 ? run.size : 1, fb_get(pool->built_in) - 1);
    }
    uint32_t number = fb_slab_make(&pool->depot, run.start);
    if (FB_HOSTED && number != 0 && fb_get(growth->large)) {
        fb_this_thread.untouched = run.dirty_from >= run.dirty_to ? run.start : NULL;
    }
    return number;
}

/* In a caller's buffer, the nodes may all be with slabs that are idle or gone. */
static uint32_t add_slab(fb_pool *pool) {
    uint32_t slab = try_slab(pool);
    if (slab == 0) {
        fb_trim_for(fb_get(pool->group));
        slab = try_slab(pool);
    }
    return slab != UINT32_MAX ? slab : 0;
}

fb_chain fb_reuse_refill(fb_pool *pool, size_t home, size_t refill) {
    fb_depot *depot = &pool->depot;
    fb_group *group = fb_get(pool->group);
    bool ages = fb_heap_is_mapped(fb_group_heap(group)) && fb_ageing_is_due(group);
    refill = fb_min(refill, ages ? MOST_WHILE_AGEING : MOST_IN_REFILL);
    fb_chain chain = fb_slab_refill(depot, home, refill, false);
    if (chain.count == 0) {
        uint32_t slab = add_slab(pool);
        chain = slab != 0 ? fb_slab_start(depot, home, slab, fb_min(refill, MOST_AFTER_GROWTH))
                          : fb_slab_refill(depot, home, refill, true);
        ages = false;
    }
    fb_growing_note_refill(fb_get(depot->growth), chain.count);
    if (ages) {
        fb_ageing_step(group);
    }
    return chain;
}

/* The kernel refuses one vast mapping at once. It would grant many small ones, and then kill the
 * process that touched them. */
static bool is_plausible(const fb_heap *heap, size_t size) {
    size = fb_excess(size, fb_get(heap->mapped));
    if (!fb_heap_is_mapped(heap) || size <= PLAUSIBLE) {
        return true;
    }
    size = fb_round(fb_min(size, FB_LARGEST), FB_MIB);
    void *probe = fb_os_map(size, 0);
    return probe != NULL && fb_os_unmap(probe, size);
}

bool fb_reuse_reserve(fb_pool *pool, size_t count) {
    fb_depot *depot = &pool->depot;
    fb_growth *growth = fb_get(depot->growth);
    const fb_heap *heap = fb_growth_heap(growth);
    size_t per_slab = fb_get(depot->layout.count);
    size_t size = fb_get(growth->slab_size);
    size_t slabs = count / per_slab + (count % per_slab != 0);
    bool whole = is_plausible(heap, fb_product(slabs, size));

    /* Until all are there, their nodes are on no stack, and make a list of our own. */
    uint32_t list = 0;
    for (; whole && slabs > 0; slabs--) {
        uint32_t slab = add_slab(pool);
        whole = slab != 0;
        if (whole) {
            fb_set(fb_slab_node(depot, slab)->next, list);
            list = slab;
            whole = !FB_HOSTED || fb_os_prefault(fb_get(fb_slab_node(depot, slab)->item), size);
        }
    }
    if (whole && count != 0 && fb_heap_is_mapped(heap)) {
        whole = fb_nodes_prefault(count / fb_get(depot->limit) + 4);
    }
    while (list != 0) {
        uint32_t slab = list;
        list = fb_get(fb_slab_node(depot, slab)->next);
        (whole ? fb_slab_pin : fb_slab_release)(depot, slab);
    }
    /* They are wanted, so their first cycle need not show it. */
    if (whole) {
        fb_rmw(add, &growth->base, fb_min(count, FB_MOST_KEPT - fb_get(growth->base)), relaxed);
    }
    return whole;
}
