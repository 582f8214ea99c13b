/* Shows that each part of the validators can fail: a child plants one fault, and must abort in the
 * function that is there to find it. */
#include "depot/hint.h"
#include "depot/slab.h"
#include "region/validate.h"
#include "support/check.h"
#include "support/child.h"
#include "support/subject.h"
#include "xalloc/built_in.h"
#include "xalloc/validate.h"

#include <stdio.h>
#include <string.h>

enum { SIZE = 1000, MANY = 2000 };

static fb_pool *growing, *bounded;
static fb_xalloc *own, *in_buffer;
static fb_region *region;
static char *aligned;

/* Leaves some blocks out, and others in the cache, the depot and the slabs. */
static void use(fb_pool *pool, size_t count, size_t kept) {
    static void *taken[MANY];
    CHECK(fb_pool_alloc_bulk(pool, taken, count));
    for (size_t i = kept; i < count; i++) {
        fb_pool_free(pool, taken[i]);
    }
}

static void set_up(void) {
    static char buffers[2][1 << 16];
    fb_pool *passing;
    fb_pool_config config = {.block_size = SIZE};
    fb_xalloc_config fixed = {.memory = buffers[0], .memory_size = sizeof buffers[0]};
    fixed.classes = &(fb_size_class){64, 0};
    fixed.class_count = 1;
    CHECK(fb_pool_create(&config, &growing) == FB_OK && fb_pool_create(&config, &passing) == FB_OK);
    config = (fb_pool_config){.block_size = SIZE, .capacity = MANY, .threads = 2};
    CHECK(fb_pool_create(&config, &bounded) == FB_OK);
    CHECK(fb_xalloc_create(&(fb_xalloc_config){0}, &own) == FB_OK);
    CHECK(fb_xalloc_create(&fixed, &in_buffer) == FB_OK);
    CHECK(fb_region_create_indexed(buffers[1], sizeof buffers[1], &region) == FB_OK);
    use(growing, 600, 100);
    use(bounded, MANY, 100);
    CHECK((aligned = fb_aligned_alloc(256, 256)) != NULL && fb_xalloc_malloc(own, SIZE) != NULL);
    for (int i = 0; i < 100; i++) { /* which leaves a batch */
        CHECK(fb_malloc(16) != NULL);
    }
    use(passing, MANY, 0);
    CHECK(fb_pool_destroy(passing) == 0);
}

static fb_stripe *stripe(void) {
    return fb_depot_stripe(&growing->depot, fb_this_thread.serial);
}

static fb_node *top_of(fb_tagged stack) {
    CHECK(fb_tagged_index(stack) != 0);
    return fb_node_at(fb_tagged_index(stack));
}

static fb_cache *with_a_batch(void) {
    fb_cache *cache = fb_this_thread.caches;
    while (cache->batch == 0) {
        CHECK(++cache < fb_this_thread.caches + FB_RECORD_CACHES);
    }
    return cache;
}

static void name_a_class_in_a_vacant_hint(void) {
    _Atomic signed char *hint = fb_hints + 1;
    while (*hint != 0) {
        hint++;
    }
    *hint = -1;
}

static void list_a_slab_that_is_not_there(void) {
    fb_tree tree =
        fb_tree_at(fb_shared_heap.directory->trees[FB_DENSE][FB_SLAB_PLACES], FB_MOST_ARENAS);
    fb_tree_slots(tree)[tree.first] = 1;
}

#define FAULTS(X)                                                                                  \
    X(check_index, *(uintptr_t *)((fb_span *)region)->bitmap ^= UINTPTR_MAX)                       \
    X(fb_heap_validate, fb_shared_heap.used++)                                                     \
    X(fb_heap_validate, fb_get(own->group.heap)->dirty++)                                          \
    X(fb_census_add_chain, fb_pool_own_cache(bounded)->tail++)                                     \
    X(fb_census_close, with_a_batch()->spare -= FB_HEADER * 4)                                     \
    X(fb_census_close, fb_cell_link((char *)fb_pool_take(bounded), 0))                             \
    X(add_bounded, fb_stripe_at(&bounded->depot, 1)->request = 1)                                  \
    X(add_stack, fb_common_stripe(&bounded->depot)->back = UINT32_MAX)                             \
    X(expect_fresh, fb_pool_own_cache(bounded)->spare_tail = 0;                                    \
      fb_pool_own_cache(bounded)->spare_count = UINT16_MAX)                                        \
    X(add_magazines, top_of(stripe()->full)->depth++)                                              \
    X(sum_nodes, top_of(stripe()->full)->next = fb_tagged_index(stripe()->full))                   \
    X(check_slab, top_of(stripe()->newest)->state += FB_SLAB_ONE_BLOCK)                            \
    X(add_growing, stripe()->newest = 0)                                                           \
    X(add_growing, growing->depot.growth->out++)                                                   \
    X(add_hints, *fb_hint_of(aligned) = -1)                                                        \
    X(fb_library_validate, name_a_class_in_a_vacant_hint())                                        \
    X(check_listing, list_a_slab_that_is_not_there())                                              \
    X(fb_nodes_validate, fb_node_take())                                                           \
    X(fb_nodes_validate, fb_shelves[1].charged--; fb_shelves[2].charged++)                         \
    X(check_cuts, in_buffer->group.pools->cuts.listed++)                                           \
    X(add_cache, fb_pool_own_cache(growing)->size = 0)                                             \
    X(add_table, growing->tables->owners[fb_this_thread.serial & growing->mask]++)                 \
    X(check_pool, growing->allocations++)                                                          \
    X(add_group, own->large.out++)                                                                 \
    X(add_sizes, fb_thread_record()->marks[growing->group->slot] = false)                          \
    X(fb_library_validate, fb_thread_record()->tally.spent = 0)

static void validate(void) {
    fb_region_validate(region);
    fb_library_validate();
}

#define DESCRIBE(finder, fault) {#finder, #fault},

static const struct { const char *finder, *text; } faults[] = {FAULTS(DESCRIBE)};

static size_t chosen;

#define PLANT_IF_CHOSEN(finder, fault)                                                             \
    if (number++ == chosen) {                                                                      \
        fault;                                                                                     \
    }

static void plant_and_validate(void) {
    size_t number = 0;
    FAULTS(PLANT_IF_CHOSEN)
    validate();
}

int main(void) {
    bool passed = true;
    set_up();
    validate();
    for (chosen = 0; chosen < COUNT_OF(faults); chosen++) {
        const char *message = abort_message(plant_and_validate);
        if (message == NULL || strstr(message, faults[chosen].finder) == NULL) {
            fprintf(stderr, "%s missed `%s`: %s\n", faults[chosen].finder, faults[chosen].text,
                    message != NULL ? message : "no abort");
            passed = false;
        }
    }
    return passed ? 0 : 1;
}
