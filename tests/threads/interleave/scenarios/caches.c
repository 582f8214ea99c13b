/* Growing caches that drain, split magazines, move, and are evicted; and the records that hold the
 * built-in ones. */
#include "pool/evict.h"
#include "scenarios/grown.h"

/* ---- Draining ---- */

/* No stripe keeps anything, so caches drain into their slabs while others refill from those. */
static void overflowing(void) {
    use_class(CLASS_SIZE, 1);
    share_one_stripe();
    store_nothing();
    earn_all_caches();
    take();
}

SCENARIO(drain_against_refill, .bound = 1, .random = 4000, .set_up = overflowing,
         .threads = {cycle_3, cycle_3}, .finish = audit_heap);

/* The one stripe stores two magazines. */
static void store_magazines(size_t limit) {
    share_one_stripe();
    earn_all_caches();
    held[0] = take();
    cycle(2 * limit);
    fb_thread_flush();
    CHECK(fb_get(fb_get(depot_used()->growth)->out) > limit + 1);
}

static void stripe_drains(void) {
    use_class(CLASS_SIZE, 2);
    store_magazines(2);
    fb_growing_start_draining(depot_used(), 0);
}

SCENARIO(drain_against_take, .bound = 2, .set_up = stripe_drains, .threads = {give_held, cycle_3},
         .finish = audit_heap);

/* ---- Caches with little or no room take the first blocks of a magazine ---- */

static void have_no_room(void) {
    fb_pool_own_cache(pool_used())->size = 0;
}

static void have_room_for_two(void) {
    fb_pool_own_cache(pool_used())->size = 2;
}

static void long_magazines(void) {
    use_class(OTHER_SIZE, 4);
    store_magazines(4);
    as_thread(0, have_no_room);
    as_thread(1, have_room_for_two);
}

SCENARIO(magazine_is_split, .bound = 2, .set_up = long_magazines, .threads = {cycle_2, cycle_3},
         .finish = audit_heap);
SCENARIO(split_against_trim, .bound = 1, .random = 2000, .set_up = long_magazines,
         .threads = {cycle_1, trim, cycle_1}, .finish = audit_heap);

/* ---- Tables. The workers' serials are 1, 5 and 9, which have one home in the first. ---- */

static void attach(void) {
    CHECK(fb_thread_init() == FB_OK);
}

static void one_home_for_all(void) {
    use_growing_pool(CLASS_SIZE, 2);
    share_one_stripe();
    for (unsigned thread = 0; thread < WORKERS; thread++) {
        as_thread(thread, attach);
        skip_serials(3);
    }
    as_thread(0, earn_cache);
}

/* Thread 0 has a magazine and a batch to move. */
static void cache_is_in_the_way(void) {
    one_home_for_all();
    as_thread(0, cycle_1);
}

SCENARIO(table_grows_under_a_cache, .bound = 2, .set_up = cache_is_in_the_way,
         .threads = {cycle_2, take_and_keep}, .finish = audit_heap);
SCENARIO(table_grows_under_a_move, .bound = 1, .random = 4000, .set_up = cache_is_in_the_way,
         .threads = {cycle_1_and_exit, take_and_keep, take_and_keep}, .finish = audit_heap);

/* ---- Eviction ---- */

static void make_eviction_due(void) {
    fb_thread_record()->tally.clock = FB_IDLE_AFTER;
}

static void go_round(void) {
    make_eviction_due();
    while (fb_thread_record()->tally.clock != 0) {
        fb_evict_if_due(FB_CALL_BUDGET);
    }
}

/* Thread 0's next round finds its cache idle, with blocks there and on its stripe. */
static void leave_cache_idle(void) {
    share_one_stripe();
    earn_all_caches();
    as_thread(0, cycle_5);
    as_thread(0, go_round);
}

static void idle_in_class(void) {
    use_class(CLASS_SIZE, 1);
    leave_cache_idle();
}

static void idle_in_pool(void) {
    use_growing_pool(CLASS_SIZE, 1);
    leave_cache_idle();
}

static void evict(void) {
    go_round();
    CHECK(fb_pool_own_cache(pool_used()) == NULL);
}

SCENARIO(eviction_against_calls, .bound = 2, .set_up = idle_in_class, .threads = {evict, cycle_3},
         .finish = audit_heap);

static void destroy_and_replace(void) {
    CHECK(fb_pool_destroy(used.pool) == 0);
    use_growing_pool(OTHER_SIZE, 1);
    cycle(1);
}

/* The destroyer may be the one that was stopped, or may be waiting for that one. */
static void audit_if_none_stopped(void) {
    if (!some_thread_is_stopped()) {
        audit_heap();
    }
}

SCENARIO(eviction_against_destroy, .bound = 1, .random = 2000, .set_up = idle_in_pool,
         .may_wait = true, .threads = {go_round, destroy_and_replace},
         .finish = audit_if_none_stopped);

/* The count of calls wraps, so a cache can pass for idle in the middle of its thread's bulk call.
 * Thread 1 then takes its place in the table. */
static void seem_idle_after_one_call(void) {
    fb_pool_own_cache(pool_used())->calls_seen = 1;
    have_no_room(); /* for a batch, whose return would use up the call's budget */
    make_eviction_due();
}

static void eviction_in_next_call(void) {
    one_home_for_all();
    thread_exit(); /* so that the table does not grow */
    take();
    as_thread(0, seem_idle_after_one_call);
}

static void take_in_bulk(void) {
    void *blocks[2];
    ledger_demand(2);
    CHECK(fb_pool_alloc_bulk(used.pool, blocks, 2));
    ledger_add(blocks[0], used.size);
    ledger_add(blocks[1], used.size);
}

SCENARIO(eviction_in_a_bulk_call, .bound = 1, .random = 2000, .set_up = eviction_in_next_call,
         .threads = {take_in_bulk, cycle_1}, .finish = audit_heap);

/* ---- A record's pages go back to the OS while a new thread wants it ---- */

static void mapped_record_is_vacant(void) {
    used = (source){.size = CLASS_SIZE};
    cycle(1);
    skip_serials(14);
    as_thread(2, attach);
    as_thread(2, cycle_1_and_exit);
}

static void attach_and_cycle(void) {
    attach();
    cycle(1);
}

/* Statistics may read a record as it is purged. They see zeroes either way, but the checker takes
 * a purge for a write. */
static void audit_unless_purging(void) {
    (some_thread_is_stopped() ? cycle_1 : audit)();
}

SCENARIO(record_trim_against_attach, .bound = 2, .set_up = mapped_record_is_vacant,
         .threads = {attach_and_cycle, fb_thread_trim}, .finish = audit_unless_purging);
