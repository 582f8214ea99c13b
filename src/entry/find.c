/* From a block to its pool, for the delete of a class whose pool exists in several copies. */
#include "entry/entry.h"

/*
 * One bit for each stretch of addresses that has had a bounded pool which served a new, so that
 * other blocks are spared the walk. Stretches share bits, and none is ever cleared: a stray one
 * costs only time. Relaxed is enough, since whatever hands a block to another thread shows it the
 * bits as well.
 */
#define STRETCH (64 * FB_KIB)
#define WORDS 1024

static _Atomic uintptr_t noted[WORDS];

static _Atomic uintptr_t *word_of(uintptr_t stretch) {
    return &noted[stretch / FB_WORD_BITS % WORDS];
}

static uintptr_t bit_of(uintptr_t stretch) {
    return (uintptr_t)1 << stretch % FB_WORD_BITS;
}

/* With no OS the list of pools is so short that a note would save nothing. */
static bool is_noted(const void *block) {
    uintptr_t stretch = (uintptr_t)block / STRETCH;
    return !FB_HOSTED || (fb_load(word_of(stretch), relaxed) & bit_of(stretch)) != 0;
}

/* A word at a time, so that the cost has a bound. Release pairs with the acquire in fb_pool_new_,
 * and shows the bits to each thread that takes a block. */
void fb_pool_note(fb_pool *pool) {
    const fb_layout *layout = &pool->depot.layout;
    uintptr_t at = fb_get(layout->blocks) / STRETCH;
    uintptr_t last =
        (fb_get(layout->blocks) + fb_get(layout->count) * fb_get(layout->stride) - 1) / STRETCH;
    last = fb_min(last, at + WORDS * FB_WORD_BITS);
    for (; FB_HOSTED && !fb_entry_grows(pool) && at <= last; at = (at | (FB_WORD_BITS - 1)) + 1) {
        uintptr_t top = fb_min(last, at | (FB_WORD_BITS - 1));
        fb_rmw(or, word_of(at), 2 * bit_of(top) - bit_of(at), relaxed);
    }
    fb_rmw(or, &pool->flags, FB_NOTED, release);
}

typedef struct pool_search {
    const void *block;
    fb_pool *pool;
    size_t block_size;
} pool_search;

/* A pool may lie within a block of another. The inner one has the smaller blocks. */
static void try_pool(void *pool, void *context) {
    pool_search *state = context;
    if (fb_pool_owns(pool, state->block) && FB_SIZE_OF((fb_pool *)pool) < state->block_size) {
        *state = (pool_search){state->block, pool, FB_SIZE_OF((fb_pool *)pool)};
    }
}

static void try_group(fb_group *group, void *context) {
    if (fb_get(group->pools) != NULL && !fb_group_is_xalloc(group)) {
        try_pool(fb_get(group->pools), context);
    }
}

fb_pool *fb_pool_find_(const void *block) {
    pool_search state = {block, NULL, SIZE_MAX};
    if (!FB_HOSTED || (block != NULL && is_noted(block))) {
        FB_HOSTED ? fb_registry_visit(FB_REACH_ALL, try_group, &state)
                  : fb_lean_walk(fb_lean_pools, try_pool, &state);
        return state.pool;
    }
    const fb_loan *loan = FB_BORROWS ? fb_loan_at(block) : NULL;
    if (loan != NULL && fb_get(loan->group) != NULL) {
        return fb_group_is_xalloc(fb_get(loan->group)) ? NULL : fb_get(loan->pool);
    }
    const char *depot = fb_map_owner(block);
    fb_pool *pool = depot != NULL ? (fb_pool *)(depot - offsetof(fb_pool, depot)) : NULL;
    return pool != NULL && fb_get(pool->built_in) == 0 ? pool : NULL;
}
