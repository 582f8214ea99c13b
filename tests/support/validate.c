#include "support/validate.h"

#include "depot/fresh.h"
#include "depot/slab.h"
#include "depot/stack.h"
#include "pool/registry.h"
#include "support/check.h"
#include "support/validate_heap.h"
#include "xalloc/xalloc.h"

#include <stdlib.h>

/* ---- A census of one pool: each block is out, or free in its slab, or in exactly one chain ----
 */

typedef struct census {
    fb_depot *depot;
    bool headers, numbered;
    fb_link *chained;
    bool *in_batch; /* for each place of a bounded pool's fresh blocks */
    size_t count, room;
    size_t cached, matched, out;
    size_t stripes; /* that caches own */
    size_t runs, owned_bytes, nodes;
} census;

static void add_link(census *all, fb_link link) {
    CHECK(all->count < all->room); /* or a chain has a cycle */
    all->chained[all->count++] = link;
}

static fb_stacked read_cell(const census *all, uint32_t number) {
    if (all->numbered && all->depot->limit == 0) { /* only magazines need notes */
        return (fb_stacked){number, (uint32_t)fb_link_read(&all->depot->layout, number, true), 0};
    }
    return fb_stacked_read(fb_cells_of(all->depot, fb_cell_kind_of(all->depot)), number);
}

static void add_chain(census *all, fb_chain chain) {
    const fb_layout *layout = &all->depot->layout;
    const fb_growth *growth = all->depot->growth;
    CHECK(chain.count <= all->depot->limit << (growth != NULL ? growth->widened : 0));
    for (; chain.count > 0; chain.count--) {
        add_link(all, chain.head);
        if (growth == NULL) {
            uint32_t number = fb_number_of(layout, chain.head, all->headers);
            CHECK(number != 0 && read_cell(all, number).note < (all->headers ? 1 : FB_NOTE_FIRST));
            CHECK(chain.count > 1 || number == chain.tail);
        }
        chain.head = fb_link_read(layout, chain.head, all->numbered);
    }
    CHECK(chain.head == 0);
}

static size_t cache_holds(const fb_cache *cache) {
    return fb_cache_loaded(cache) + cache->spare_count;
}

static void add_cache(const fb_cache *cache, void *context) {
    census *all = context;
    fb_chain spare = {cache->spare, cache->spare_count, cache->spare_tail};
    CHECK(cache->limit != 0 || cache_holds(cache) == 0);
    add_chain(all, (fb_chain){cache->head, (uint32_t)fb_cache_loaded(cache), cache->tail});
    if (all->depot->growth == NULL && spare.count != 0 && fb_is_batch(spare)) {
        CHECK(spare.count <= all->depot->limit);
        for (size_t place = spare.head - 1; spare.count-- > 0; place++) {
            CHECK(place < all->room && !all->in_batch[place]);
            all->in_batch[place] = true;
        }
    } else {
        add_chain(all, spare);
    }
    all->cached += cache_holds(cache);
}

static void add_caches(census *all, const fb_pool *pool) {
    if (pool->built_in != 0) {
        fb_thread_visit(pool->built_in - 1, add_cache, all);
    }
    for (fb_cache_table *table = pool->tables; table != NULL && table != &fb_no_table.table;
         table = table->next) {
        size_t open = 0;
        for (size_t i = 0; i <= table->mask; i++) {
            const fb_cache *cache = fb_caches_cache(table, i);
            CHECK((table->owners[i] != 0) == fb_cache_is_open(cache));
            CHECK(table->owners[i] == 0 || fb_caches_find(pool->tables, table->owners[i]) == cache);
            open += fb_cache_is_open(cache);
            all->stripes += fb_cache_is_open(cache) && !fb_depot_grows(&pool->depot);
            add_cache(cache, all);
        }
        CHECK(table->most == 0 || (table->taken == open && open <= table->most));
        all->runs += table->most == 0;
    }
}

static int by_link(const void *a, const void *b) {
    fb_link first = *(const fb_link *)a;
    fb_link second = *(const fb_link *)b;
    return (first > second) - (first < second);
}

static void sort_chained(census *all) {
    qsort(all->chained, all->count, sizeof(fb_link), by_link);
}

static void count_taken(census *all, fb_link link) {
    const fb_layout *layout = &all->depot->layout;
    bool out = all->headers ? ((fb_header_mark((char *)link) - layout->mark) & ~FB_AROUND) == 0
                            : fb_link_is_out(layout, link, all->numbered);
    CHECK(out == (bsearch(&link, all->chained, all->count, sizeof link, by_link) == NULL));
    all->out += out;
    all->matched += !out;
}

/* A magazine's notes must tell where it ends and how long it is. Returns how many start here. */
static size_t walk_blocks(census *all, fb_tagged top) {
    size_t magazines = 0;
    uint32_t last = 0;
    uint32_t length = 0;
    for (uint32_t number = fb_tagged_index(top); number != 0;) {
        CHECK(number <= all->depot->layout.count);
        add_link(all, fb_link_to(&all->depot->layout, number, all->headers));
        fb_stacked cell = read_cell(all, number);
        if (cell.note >= FB_NOTE_FIRST) {
            CHECK(last == 0);
            last = cell.note - FB_NOTE_FIRST;
            length = 1;
            magazines++;
        } else if (last != 0) {
            length++;
            CHECK((number != last || cell.note == length) && length <= all->depot->limit);
            last = number == last ? 0 : last;
        }
        number = cell.next;
    }
    CHECK(last == 0);
    return magazines;
}

static void check_bounded(census *all) {
    const fb_layout *layout = &all->depot->layout;
    const fb_stripe *common = fb_common_stripe(all->depot);
    walk_blocks(all, common->back);
    CHECK(common->front == 0 && (uint32_t)common->crowd == 0);
    for (size_t i = 0; i < all->depot->owned; i++) {
        const fb_stripe *stripe = fb_owned_stripe(all->depot, i);
        walk_blocks(all, stripe->back);
        CHECK(walk_blocks(all, stripe->front) <= 1 && stripe->request == 0);
        all->stripes -= stripe->is_owned;
    }
    CHECK(all->stripes == 0);
    sort_chained(all);
    for (size_t place = 0; place < fb_bounded_created(all->depot); place++) {
        if (!all->in_batch[place]) {
            count_taken(all, fb_link_to(layout, fb_fresh_number(layout, place), all->headers));
        }
    }
}

typedef enum stack { no_stack, full_stack, empty_stack, partial_stack, reserved_stack } stack;

static void walk_stack(census *all, fb_tagged top, stack which, unsigned char *stack_of) {
    const fb_array *nodes = all->depot->growth->nodes;
    for (uint32_t number = fb_tagged_index(top); number != 0;) {
        CHECK(number <= nodes->used && stack_of[number] == no_stack);
        stack_of[number] = which;
        const fb_node *node = fb_node_at(nodes, number);
        number = node->next;
        all->nodes++;
        if (which == full_stack) {
            size_t below = number != 0 ? fb_node_at(nodes, number)->depth : 0;
            CHECK(node->count != 0 && node->depth == below + node->count);
            add_chain(all, (fb_chain){(fb_link)node->item, node->count, 0});
        }
    }
}

/* Returns the blocks that are free in it. */
static size_t check_slab(census *all, const fb_node *node, uint32_t number) {
    fb_growth *growth = all->depot->growth;
    const fb_layout *layout = &all->depot->layout;
    char *slab = node->item;
    _Atomic uintptr_t *bits = fb_slab_bits(growth, slab);
    char *last_cell = fb_cell_at(layout, (uintptr_t)slab, layout->count - 1, all->headers);
    CHECK((uintptr_t)slab % growth->slab_alignment == 0);
    CHECK(fb_heap_label(fb_growth_heap(growth), slab + layout->cells) == number);
    CHECK(fb_slab_at(all->depot, last_cell) == (uintptr_t)slab);
    CHECK(all->headers || (fb_slab_holds(all->depot, slab) &&
                           fb_slab_holds(all->depot, slab + growth->slab_size - 1)));
    size_t freed = 0;
    for (size_t i = 0; i < layout->count; i++) {
        if ((bits[i / FB_WORD_BITS] >> i % FB_WORD_BITS & 1) != 0) {
            freed++;
        } else {
            count_taken(all, (fb_link)fb_cell_at(layout, (uintptr_t)slab, i, all->headers));
        }
    }
    CHECK(freed == fb_slab_free_count(all->depot, node->state));
    CHECK(freed == 0 || (node->state & FB_SLAB_LISTED) != 0);
    return freed;
}

static void check_growing(census *all) {
    fb_growth *growth = all->depot->growth;
    unsigned char *stack_of = calloc(growth->nodes->used + 1, 1);
    CHECK(stack_of != NULL);
    for (size_t i = 0; i <= all->depot->stripe_mask; i++) {
        walk_stack(all, fb_depot_stripe(all->depot, i)->full, full_stack, stack_of);
        walk_stack(all, fb_depot_stripe(all->depot, i)->empty, empty_stack, stack_of);
        walk_stack(all, fb_depot_stripe(all->depot, i)->newest, partial_stack, stack_of);
    }
    walk_stack(all, growth->partial, partial_stack, stack_of);
    walk_stack(all, growth->reserved, reserved_stack, stack_of);
    sort_chained(all);

    size_t slabs = 0;
    size_t freed = 0;
    for (uint32_t number = 0; (number = fb_node_after(growth, number)) != 0;) {
        const fb_node *node = fb_slab_node(all->depot, number);
        fb_count state = node->state;
        if (state == 0 || !fb_slab_is_ours(all->depot, state)) {
            bool holds_magazines =
                stack_of[number] == full_stack || stack_of[number] == empty_stack;
            CHECK(holds_magazines
                      ? state == 0
                      : stack_of[number] == no_stack && growth->nodes != &fb_mapped_nodes);
            continue;
        }
        stack listed_on = (state & FB_SLAB_PINNED) != 0 ? reserved_stack : partial_stack;
        CHECK(stack_of[number] == ((state & FB_SLAB_LISTED) != 0 ? listed_on : no_stack));
        all->nodes += stack_of[number] == no_stack;
        if ((state & FB_SLAB_LIVE) != 0) {
            freed += check_slab(all, node, number);
            slabs++;
        } else {
            CHECK((state & FB_SLAB_LISTED) != 0 && fb_slab_free_count(all->depot, state) == 0);
        }
    }
    free(stack_of);
    CHECK(growth->created == slabs * all->depot->layout.count);
    CHECK(growth->out == growth->created - freed && growth->out <= growth->peak);
    CHECK(growth->readers == 0 && growth->keep <= growth->peak);
    all->runs += slabs;
    all->owned_bytes += all->headers ? 0 : slabs * growth->slab_size;
}

/* What the users of one heap hold. */
typedef struct holdings {
    size_t runs, owned_bytes, nodes;
} holdings;

/* Returns the blocks that are out, and adds up what the pool holds. */
static size_t check_pool(fb_pool *pool, holdings *held) {
    fb_stats stats;
    fb_pool_measure(pool, &stats);
    census all = {.depot = &pool->depot,
                  .headers = fb_uses_headers(&pool->depot.layout),
                  .numbered = fb_depot_is_numbered(&pool->depot),
                  .chained = malloc((stats.created + 1) * sizeof(fb_link)),
                  .in_batch = calloc(stats.created + 1, sizeof(bool)),
                  .room = stats.created};
    CHECK(all.chained != NULL && all.in_batch != NULL);
    add_caches(&all, pool);
    (pool->depot.growth != NULL ? check_growing : check_bounded)(&all);
    free(all.chained);
    free(all.in_batch);
    CHECK(all.matched == all.count); /* no cell twice, and none from elsewhere */
    CHECK(stats.in_use == all.out && stats.allocations - stats.frees == all.out);
    CHECK(stats.cached == all.cached && stats.peak >= all.out);
    held->runs += all.runs;
    held->owned_bytes += all.owned_bytes;
    held->nodes += all.nodes;
    return all.out;
}

/* Each node is some depot's, or vacant. */
static void check_nodes(const fb_array *nodes, size_t held) {
    for (uint32_t number = fb_tagged_index(nodes->vacant); number != 0; held++) {
        CHECK(held < nodes->used && fb_node_at(nodes, number)->state == 0);
        number = fb_node_at(nodes, number)->next;
    }
    CHECK(held == nodes->used);
}

typedef struct totals {
    size_t out, mapped_nodes;
    holdings shared;
} totals;

static void check_group(fb_group *group, void *context) {
    totals *sum = context;
    fb_heap *heap = fb_group_heap(group);
    size_t large = fb_group_is_xalloc(group) ? fb_xalloc_of(group)->large.out : 0;
    holdings held = {large + (group->source == FB_FROM_HEAP), 0, 0};
    sum->out += large;
    for (size_t i = 0; i < group->count; i++) {
        sum->out += fb_pool_is_open(group->pools + i) ? check_pool(group->pools + i, &held) : 0;
    }
    if (heap == &fb_shared_heap) {
        sum->shared.runs += held.runs;
        sum->shared.owned_bytes += held.owned_bytes;
    } else if (heap != NULL) {
        validate_heap(heap, held.runs, 0);
    } else {
        CHECK(held.runs == 0);
    }
    if (heap != NULL && !fb_heap_is_mapped(heap)) {
        check_nodes(&group->stock->supply.nodes, held.nodes);
    } else {
        sum->mapped_nodes += held.nodes;
    }
}

size_t validate_library(void) {
    totals sum = {0};
    fb_registry_visit(check_group, &sum);
    validate_heap(&fb_shared_heap, sum.shared.runs, sum.shared.owned_bytes);
    check_nodes(&fb_mapped_nodes, sum.mapped_nodes);
    return sum.out;
}
