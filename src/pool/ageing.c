/*
 * A period ends each time the heap's use has risen by PERIOD from its lowest, the stock's `floor`.
 * A round then goes through the heap's pools, a piece in each call that takes new blocks. It ages
 * each pool, and stays there until the surplus has gone. The stock's `cursor` says where it is:
 *
 *   [ registry slot ][ pool of that group ][ aged ]      0: there is no round
 */
#include "pool/ageing.h"
#include "depot/growing.h"
#include "pool/registry.h"

#define PERIOD (32 * FB_MIB)
#define SMALL_POOL (4 * FB_MIB) /* is passed over: its cycle stays warm whatever else grows */
#define PIECE 14                /* a budget for fb_slab_return */
#define MOST_PASSED 16          /* pools in one piece */

enum { AGED = 1, ONE_POOL = 2, ONE_SLOT = (FB_MAX_CLASSES + 1) * ONE_POOL };

typedef struct piece {
    fb_stock *stock;
    size_t from, next; /* the cursor */
    size_t budget;
} piece;

/* No large class is, since there are many, and each block would serve many sizes. */
static bool is_small(const fb_pool *pool) {
    const fb_growth *growth = fb_pool_is_open(pool) ? fb_get(pool->depot.growth) : NULL;
    return growth == NULL ||
           (!fb_get(growth->large) && fb_product(fb_get(growth->created) + fb_get(growth->credit),
                                                 fb_get(pool->depot.layout.stride)) < SMALL_POOL);
}

/* If the heap grew while the pool only shrank, its last peak says less about the next. */
static void age(fb_pool *pool) {
    fb_growth *growth = fb_get(pool->depot.growth);
    fb_growing_age(&pool->depot);
    if (fb_get(growth->draining)) {
        fb_set(growth->credit, fb_get(growth->credit) / 2);
    }
}

/* Each block in this thread's own magazines could keep a whole slab from going back. */
static void release_aged(fb_pool *pool, size_t budget) {
    fb_cache *cache = fb_pool_own_cache(pool);
    if (cache == NULL || !fb_cache_release(cache, &pool->depot, budget)) {
        fb_growing_release(&pool->depot, budget);
    }
}

static void visit(fb_group *group, void *context) {
    piece *it = context;
    size_t at = it->from;
    size_t count = fb_get(group->stock) == it->stock ? fb_get(group->count) : 0;
    for (size_t passed = 0; at % ONE_SLOT / ONE_POOL < count; at = (at | AGED) + 1) {
        fb_pool *pool = fb_get(group->pools) + at % ONE_SLOT / ONE_POOL;
        if (passed++ == MOST_PASSED) {
            it->next = at;
            return;
        }
        if (is_small(pool)) {
            continue;
        }
        if ((at & AGED) == 0) { /* by one thread alone, or all its blocks would seem unused */
            if (fb_cas(&it->stock->cursor, &it->from, at | AGED, relaxed)) {
                age(pool);
            }
        } else if (fb_get(fb_get(pool->depot.growth)->surplus) != 0) {
            release_aged(pool, it->budget);
        } else {
            continue;
        }
        it->next = it->from;
        return;
    }
}

static void age_a_step(fb_group *group, size_t budget) {
    piece it = {fb_get(group->stock), 0, 0, budget};
    it.from = fb_get(it.stock->cursor);
    size_t slot = it.from / ONE_SLOT;
    if (slot == 0) {
        return;
    }
    if (it.stock == &fb_shared_stock) {
        size_t slots = fb_registry_size();
        it.next = slot < slots ? (slot + 1) * ONE_SLOT : 0;
        if (slot <= slots) {
            fb_registry_visit_slot_in(FB_REACH_MAPPED, slot, visit, &it);
        }
    } else {
        visit(group, &it);
    }
    if (it.next != it.from) {
        fb_cas(&it.stock->cursor, &it.from, it.next, relaxed);
    }
}

void fb_ageing_step(fb_group *group) {
    age_a_step(group, PIECE);
}

bool fb_ageing_is_due(fb_group *group) {
    fb_stock *stock = fb_get(group->stock);
    size_t used = fb_get(fb_stock_heap(stock)->used);
    size_t floor = fb_get(stock->floor);
    size_t cursor = fb_get(stock->cursor);
    if (cursor == 0 && (used < floor || used - floor >= PERIOD)) {
        fb_set(stock->floor, used);
        return used > floor && fb_cas(&stock->cursor, &cursor, ONE_SLOT, relaxed);
    }
    return cursor != 0;
}

/* Two periods are enough to find all that is unused. */
void fb_ageing_ahead_of(fb_group *group, size_t size) {
    fb_stock *stock = fb_get(group->stock);
    const fb_heap *heap = fb_stock_heap(stock);
    size_t enough = fb_excess(fb_get(heap->used), size);
    size_t periods = fb_min(size / PERIOD, 2);
    for (size_t pieces = size / (16 * FB_KIB); pieces > 0 && fb_get(heap->used) > enough;
         pieces--) {
        size_t none = 0;
        if (fb_get(stock->cursor) == 0 &&
            (periods-- == 0 || !fb_cas(&stock->cursor, &none, ONE_SLOT, relaxed))) {
            break;
        }
        age_a_step(group, 2048);
    }
    if (size >= PERIOD) {
        fb_set(stock->floor, fb_sum(fb_get(heap->used), size));
    }
}
