/* Pools that outlive what made them, for the C++ headers. */
#include "entry/entry.h"
#include "pool/trim.h"

/* How many wait, by a hash of name and size. So only a constructor that may find one has to look.
 */
static _Atomic uint32_t *waiting_for(const char *name, size_t size) {
    enum { BUCKETS = 1021 };
    static _Atomic uint32_t bequeathed[BUCKETS];
    return &bequeathed[fb_name_hash(name, size) % BUCKETS];
}

/* Release pairs with the acquire in claim_if_alike, and puts one owner's calls before the next's.
 */
void fb_pool_bequeath_(fb_pool *pool) {
    fb_trim_pool(pool);
    _Atomic uint32_t *waiting = waiting_for(fb_entry_name(pool), fb_get(pool->size));
    fb_rmw(add, waiting, 1, relaxed);
    fb_tool_send(&pool->flags);
    fb_rmw(or, &pool->flags, FB_BEQUEATHED, release);
}

typedef struct heir_search {
    const fb_pool_config *config;
    fb_pool *found;
} heir_search;

static void claim_if_alike(fb_group *group, void *context) {
    heir_search *search = context;
    const fb_pool_config *config = search->config;
    fb_pool *pool = fb_get(group->pools);
    if (!fb_group_is_xalloc(group) && (fb_get(pool->flags) & FB_BEQUEATHED) != 0 &&
        fb_get(pool->size) == config->block_size && fb_get(pool->alignment) == config->alignment &&
        strcmp(fb_get(group->name), config->name != NULL ? config->name : "") == 0 &&
        (fb_rmw(and, &pool->flags, ~FB_BEQUEATHED, acquire) & FB_BEQUEATHED) != 0) {
        fb_tool_receive(&pool->flags);
        search->found = pool;
    }
}

fb_pool *fb_pool_inherit_(const fb_pool_config *config) {
    heir_search search = {config, NULL};
    _Atomic uint32_t *waiting = waiting_for(config->name, config->block_size);
    for (size_t slot = fb_get(*waiting) != 0 ? fb_registry_size() : 0;
         slot != 0 && search.found == NULL; slot--) {
        fb_registry_visit_slot(FB_REACH_MAPPED, slot, claim_if_alike, &search);
    }
    if (search.found != NULL) {
        fb_rmw(sub, waiting, 1, relaxed);
    }
    return search.found;
}

void fb_pool_tie_(fb_pool *pool, void *holder) {
    fb_set(fb_get(pool->group)->holder, holder);
}
