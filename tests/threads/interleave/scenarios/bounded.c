/* Bounded pools: their stacks, their last block, and their caches. */
#include "depot/fresh.h"
#include "pool/pool.h"
#include "scenarios/user.h"
#include "xalloc/xalloc.h"

/* ---- Push and pop ---- */

static void stack_of_four(void) {
    use_pool(16, 4, 0);
    cycle(4);
}

/* Leaves the same block on top, with another below it. */
static void take_two_give_first(void) {
    void *top = take();
    take();
    give(top);
}

SCENARIO(push_pop, .bound = 4, .set_up = stack_of_four, .threads = {cycle_1, take_two_give_first},
         .finish = audit);
SCENARIO(push_pop_3, .bound = 2, .set_up = stack_of_four,
         .threads = {cycle_1, take_two_give_first, cycle_1}, .finish = audit);

/* Exactly 2^16 changes, after which a tag of 16 bits would be as it was. */
static void wrap_short_tag(void) {
    void *top = take();
    take();
    take();
    give(top);
    for (size_t changes = 4; changes < 65536; changes += 2) {
        CHECK(fb_pool_alloc(used.pool) == top);
        fb_pool_free(used.pool, top);
    }
}

static void stack_of_five(void) {
    use_pool(16, 5, 0);
    cycle(5);
}

static void wrap_at_once(void) {
    uninterrupted(wrap_short_tag);
}

SCENARIO(aba_65536, .bound = 1, .set_up = stack_of_five, .threads = {take_and_keep, wrap_at_once},
         .finish = audit);

/* A pop of a whole magazine follows links in headers that other threads are changing. */
static void class_with_magazines(void) {
    use_xalloc(24, 4, 1);
    cycle(used.blocks);
    fb_thread_flush();
    as_thread(0, cycle_1);
}

SCENARIO(chain_pop, .bound = 3, .set_up = class_with_magazines, .threads = {cycle_3, cycle_2},
         .finish = audit);

/* The same in a pool's cells, which a guest has left loose. */
static void loose_cells(void) {
    use_pool(16, 8, 1);
    for (size_t i = 0; i < fb_get(used.pool->depot.limit); i++) {
        as_thread(0, take_and_keep);
    }
    cycle(5);
}

SCENARIO(chain_pop_of_pool, .bound = 2, .set_up = loose_cells, .threads = {cycle_2, cycle_2},
         .finish = audit);

/* ---- The last block ---- */

static void pool_of_one(void) {
    use_pool(16, 1, 0);
}

static void pool_of_two(void) {
    use_pool(16, 2, 0);
}

SCENARIO(last_block, .bound = 5, .set_up = pool_of_one, .threads = {cycle_1, cycle_2},
         .finish = audit);
SCENARIO(last_block_3, .bound = 3, .set_up = pool_of_two, .threads = {cycle_1, cycle_1, cycle_1},
         .finish = audit);

/* Two threads that take no part hold all the slack, so the others share the bare capacity. */
static void slack_is_held(void) {
    use_pool(16, 2, 2);
    as_thread(2, cycle_2);
    cycle(2);
    as_thread(0, cycle_1);
    as_thread(1, cycle_1);
}

SCENARIO(last_block_beside_slack, .bound = 3, .set_up = slack_is_held,
         .threads = {cycle_1, cycle_2}, .finish = audit);

/* In the depot itself, one thread can stand for two caches. So the one free block dodges each look
 * that another thread takes, and a guest posts no request. */
static fb_chain in_hand;
static uint32_t stripe_with_block;

static fb_chain take_as(uint32_t home) {
    fb_chain chain = fb_bounded_take(&used.pool->depot, &(fb_client){home + 1, home + 1});
    return chain.count != 0 && fb_is_batch(chain)
               ? fb_batch_link(&used.pool->depot, &chain, 1, false)
               : chain;
}

static void give_as(uint32_t home, fb_chain chain) {
    fb_bounded_give(&used.pool->depot, &(fb_client){home + 1, home + 1}, chain);
}

static void one_on_a_stack(void) {
    use_pool(16, 2, 3);
    in_hand = take_as(0);
    fb_chain other = take_as(0);
    for (size_t taken = 2; taken < used.blocks; taken++) {
        CHECK(take_as(0).count == 1);
    }
    stripe_with_block = 0; /* a pass goes down, so the first move takes the block behind it */
    give_as(stripe_with_block, other);
}

static void take_from_old_stripe(void) {
    /* gcc does not instrument the store of a call's result, which would then not be put back. */
    fb_chain taken = take_as(stripe_with_block);
    memcpy(&in_hand, &taken, sizeof taken);
    stripe_with_block ^= 1;
}

/* The take cannot lose a race, so it posts no request, and the mover never holds both blocks. */
static void change_stripes(void) {
    give_as(stripe_with_block ^ 1, in_hand);
    uninterrupted(take_from_old_stripe);
}

static void dodge(void) {
    for (size_t moves = 0; moves < 3; moves++) {
        fb_top_read(&fb_stripe_at(&used.pool->depot, 1)->front); /* a place to be pre-empted */
        uninterrupted(change_stripes);
    }
}

static void find_the_block(void) {
    CHECK(fb_bounded_take_one(&used.pool->depot) != 0);
}

SCENARIO(last_block_dodges, .bound = 6, .set_up = one_on_a_stack,
         .threads = {find_the_block, dodge});

/* One dodge, in which the mover's own reads may be old, or be overtaken. */
static void find_it_with_a_stripe(void) {
    CHECK(take_as(2).count == 1);
}

SCENARIO(last_block_dodges_slowly, .bound = 4, .set_up = one_on_a_stack,
         .threads = {find_it_with_a_stripe, change_stripes});

static void take_two_or_none(void) {
    void *blocks[2];
    ledger_demand(2);
    if (fb_pool_alloc_bulk(used.pool, blocks, 2)) {
        ledger_add(blocks[0], used.size);
        ledger_add(blocks[1], used.size);
        ledger_remove(blocks[0]);
        ledger_remove(blocks[1]);
        fb_pool_free_bulk(used.pool, blocks, 2);
    } else {
        CHECK(ledger_highest_demand() > used.capacity);
    }
    ledger_demand(-2);
}

static void pool_of_three(void) {
    use_pool(16, 3, 0);
}

SCENARIO(last_blocks_in_bulk, .bound = 3, .set_up = pool_of_three,
         .threads = {take_two_or_none, take_two_or_none}, .finish = audit);

/* ---- Magazines ---- */

static void two_caches(void) {
    use_pool(16, 6, 2);
    as_thread(0, cycle_1);
    as_thread(1, cycle_1);
}

SCENARIO(bounded_exchange, .bound = 3, .set_up = two_caches, .threads = {cycle_3, cycle_3},
         .finish = audit);
SCENARIO(bounded_exchange_3, .bound = 2, .set_up = two_caches,
         .threads = {cycle_3, cycle_3, cycle_1}, .finish = audit);

/* Thread 0 has an empty cache, and no block is fresh. Thread 1 holds two full magazines and a
 * block, so its next free pushes, and there are two magazines on its stripe. */
static void *in_call;

static void fill_own_stripe(void) {
    void *blocks[16];
    size_t count = 0;
    while ((blocks[count] = take()) != NULL) {
        count++;
    }
    CHECK(count == 14); /* and a magazine holds 2 */
    in_call = blocks[8];
    for (size_t i = 0; i < 8; i++) {
        give(blocks[i]);
    }
}

static void asker_and_giver(void) {
    as_thread(0, take_and_keep);
    as_thread(0, take_and_keep);
    as_thread(1, fill_own_stripe);
}

static void asker_and_giver_of_pool(void) {
    use_pool(16, 8, 2);
    asker_and_giver();
}

static void asker_and_giver_of_class(void) {
    use_xalloc(24, 8, 2);
    asker_and_giver();
}

static void push_a_magazine(void) {
    give(in_call);
}

/* A push meets a pop of `front`, a pop of `back`, and a refusal. */
SCENARIO(push_against_pop, .bound = 3, .set_up = asker_and_giver_of_pool,
         .threads = {cycle_3, push_a_magazine}, .finish = audit);
SCENARIO(push_against_pop_of_class, .bound = 3, .set_up = asker_and_giver_of_class,
         .threads = {cycle_3, push_a_magazine}, .finish = audit);

/* A guest takes the first block of a magazine that another thread is about to pop. */
SCENARIO(guest_breaks_magazine, .bound = 2, .set_up = asker_and_giver_of_pool,
         .threads = {cycle_2, push_a_magazine, cycle_1}, .finish = audit);
SCENARIO(guest_breaks_magazine_of_class, .bound = 2, .set_up = asker_and_giver_of_class,
         .threads = {cycle_2, push_a_magazine, cycle_1}, .finish = audit);

/* ---- Requests. A thread posts one only when it has lost a race, which takes two turns. ---- */

/* Both caches are empty, and every block lies on a stripe that neither owns. */
static void join(void) {
    take();
    take();
}

static void two_thieves(void) {
    as_thread(0, join);
    as_thread(1, join);
    cycle(used.blocks - 4);
    fb_thread_flush();
}

static void thieves_of_pool(void) {
    use_pool(16, 12, 3);
    two_thieves();
}

static void thieves_of_class(void) {
    use_xalloc(24, 12, 3);
    two_thieves();
}

static void pop_and_push(void) {
    cycle(1);
    fb_pool *pool = used.pool != NULL ? used.pool : fb_get(used.xalloc->group.pools);
    fb_cache *cache = fb_pool_own_cache(pool);
    if (cache != NULL) {
        fb_cache_unload(cache, &pool->depot); /* by way of the spare */
        fb_cache_unload(cache, &pool->depot);
    }
}

SCENARIO(push_against_request, .bound = 3, .set_up = thieves_of_pool,
         .threads = {take_and_keep, pop_and_push}, .finish = audit);
SCENARIO(push_against_request_of_class, .bound = 3, .set_up = thieves_of_class,
         .threads = {take_and_keep, pop_and_push}, .finish = audit);

/* The second pop gives its magazine away, and finds another. */
SCENARIO(pop_against_request, .bound = 3, .set_up = thieves_of_class,
         .threads = {take_and_keep, cycle_3}, .finish = audit);

/* ---- Fresh blocks, and caches that change hands ---- */

/* Racers overshoot the end of the fresh blocks, and a batch goes back at exit. */
static void untouched(void) {
    use_pool(16, 5, 1);
}

SCENARIO(fresh_blocks_run_out, .bound = 2, .set_up = untouched, .threads = {cycle_5, cycle_5},
         .finish = audit);

static void one_cache(void) {
    use_pool(16, 3, 1);
}

SCENARIO(cache_changes_hands, .bound = 2, .set_up = one_cache,
         .threads = {cycle_1_and_exit, cycle_2}, .finish = audit);
SCENARIO(cache_changes_hands_3, .bound = 2, .set_up = one_cache,
         .threads = {cycle_1_and_exit, cycle_1_and_exit, cycle_1}, .finish = audit);

/* With a cache to spare, thread 1 can join at any moment, and it tries thread 0's stripe first. */
static void attach(void) {
    CHECK(fb_thread_init() == FB_OK);
}

static void second_stripe_is_owned(void) {
    use_pool(16, 4, 2);
    cycle(1);
    as_thread(0, cycle_1);
    fb_thread_flush();
    as_thread(1, attach);
}

SCENARIO(stripe_is_taken_at_once, .bound = 2, .set_up = second_stripe_is_owned,
         .threads = {fb_thread_flush, cycle_3}, .finish = audit);

static uint32_t homes[2];

static void note_home(void) {
    CHECK(fb_pool_attach(used.pool));
    homes[thread_number()] = fb_pool_own_cache(used.pool)->client.home;
}

static void homes_differ(void) {
    CHECK(some_thread_is_stopped() || homes[0] + homes[1] == 1 + 2);
}

SCENARIO(stripe_has_one_owner, .bound = 2, .set_up = second_stripe_is_owned,
         .threads = {note_home, note_home}, .finish = homes_differ);

/* The table is cut to two caches, so these two threads have the same home. */
static void same_home(void) {
    use_pool(16, 4, 2);
    fb_set(fb_get(used.pool->tables)->mask, 1);
    fb_set(used.pool->mask, 1);
    as_thread(0, cycle_1);
    attach();
    as_thread(1, attach);
}

SCENARIO(cache_is_taken_at_once, .bound = 3, .set_up = same_home,
         .threads = {fb_thread_flush, cycle_1}, .finish = audit);
