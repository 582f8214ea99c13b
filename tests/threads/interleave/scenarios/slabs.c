/* Slabs and nodes that change hands: between threads, between classes, and between kinds. */
#include "depot/hint.h"
#include "heap/idle.h"
#include "scenarios/grown.h"

/* ---- Batches ---- */

/* Thread 0 has a batch, and thread 1 the only other block that is out of that slab. */
static void take_for_thread_1(void) {
    held[1] = take();
}

static void batch_and_block(void) {
    use_class(CLASS_SIZE, 2);
    share_one_stripe();
    store_nothing();
    earn_all_caches();
    as_thread(0, take_for_thread_1);
    CHECK(fb_get(fb_get(depot_used()->growth)->out) == 3);
    as_thread(1, thread_exit);
}

static void give_held_and_take(void) {
    give_held();
    cycle(1);
}

SCENARIO(batch_against_release, .bound = 2, .set_up = batch_and_block,
         .threads = {fb_thread_flush, give_held_and_take}, .finish = audit_heap);

static void last_return_released_it(void) {
    CHECK(some_thread_is_stopped() || fb_get(fb_get(depot_used()->growth)->created) == 0);
    audit_heap();
}

SCENARIO(last_return_releases, .bound = 3, .set_up = batch_and_block,
         .threads = {fb_thread_flush, give_held}, .finish = last_return_released_it);

/* A slab has two free blocks in one word and one in the next. A refill counts all three, and gives
 * some back while another finds the slab used up. */
static fb_batch aside[2];

static fb_batch take_batch(size_t count) {
    fb_batch batch = fb_slab_refill(depot_used(), 0, count, &(size_t){SIZE_MAX});
    CHECK(batch.count == count);
    return batch;
}

static void return_batch(fb_batch batch) {
    fb_slab_return_batch(depot_used(), 0, batch, &(size_t){SIZE_MAX});
}

static void free_in_two_words(void) {
    use_class(FB_SLAB_SIZE / (FB_WORD_BITS + 8), 2);
    share_one_stripe();
    earn_all_caches();
    fb_batch pair = take_batch(2);
    aside[0] = take_batch(FB_WORD_BITS - 2);
    aside[1] = take_batch(slab_blocks() - FB_WORD_BITS - 1);
    return_batch(pair);
}

/* A return would list the slab again, so that is checked first. */
static void return_and_audit(void) {
    uint32_t number = fb_slab_label(fb_get(depot_used()->growth), (uintptr_t)aside[0].first);
    fb_count state = fb_get(fb_node_at(number)->state);
    CHECK(fb_slab_free_count(depot_used(), state) == 0 || (state & FB_SLAB_LISTED) != 0);
    return_batch(aside[0]);
    return_batch(aside[1]);
    audit_heap();
}

SCENARIO(refill_gives_count_back, .bound = 2, .set_up = free_in_two_words,
         .threads = {take_and_keep, cycle_1_and_exit}, .finish = return_and_audit);

/* ---- An empty slab serves another use. No thread has a cache. ---- */

static void one_block_is_out(void) {
    use_two_classes(1);
    store_nothing();
    earn_all_caches();
    end_all_caches();
    thread_exit();
    held[1] = take();
}

static void cycle_other(void) {
    give(take_sized(OTHER_SIZE));
}

static void cycle_large(void) {
    give(take_sized(FB_SLAB_SIZE / 2));
}

SCENARIO(slab_changes_class, .bound = 2, .set_up = one_block_is_out,
         .threads = {cycle_other, give_held}, .finish = audit_heap);
SCENARIO(slab_becomes_large_block, .bound = 1, .random = 2000, .set_up = one_block_is_out,
         .threads = {cycle_large, give_held}, .finish = audit_heap);

/* The first class's second header lies inside the other's second block. */
static void give_held_and_fill_other(void) {
    give_held();
    take_sized(OTHER_SIZE);
    take_sized(OTHER_SIZE);
}

static bool go_on(void *block, size_t size, void *unused) {
    (void)unused;
    return block != NULL && size >= OTHER_SIZE;
}

static void visit_classes(void) {
    CHECK(fb_xalloc_visit(used.xalloc, go_on, NULL) <= 3);
}

SCENARIO(visit_against_another_class, .bound = 2, .set_up = one_block_is_out,
         .threads = {visit_classes, give_held_and_fill_other}, .finish = audit_heap);

static void one_slab_is_empty(void) {
    one_block_is_out();
    give(held[1]);
    CHECK(fb_get(fb_get(depot_used()->growth)->created) == 0);
}

SCENARIO(three_want_an_empty_slab, .bound = 1, .set_up = one_slab_is_empty,
         .threads = {cycle_other, cycle_1, cycle_large}, .finish = audit_heap);

/* ---- The directory has a place for a slab, in an arena that goes meanwhile ---- */

static void unmap_arena(void) {
    fb_idle_trim(fb_get(fb_get(depot_used()->growth)->heap));
}

static void unmap_and_map_arena(void) {
    unmap_arena();
    cycle_large();
}

SCENARIO(place_of_slab_is_unmapped, .bound = 2, .random = 3000, .set_up = one_slab_is_empty,
         .threads = {cycle_1, unmap_and_map_arena}, .finish = audit_heap);

/* ---- A thread is paused with a node's number, and the node goes to another depot ---- */

/* In this order the slab's node is the next to be taken. */
static void free_slab_node(void) {
    give_held();
    fb_slab_shed(depot_used(), FB_SHED_WHOLE);
}

static void pass_slab_node_on(void) {
    free_slab_node();
    take_sized(OTHER_SIZE);
}

static void take_from_own_slab(void) {
    CHECK(fb_slab_at(depot_used(), take()) != 0);
}

static void reuse_memory(void) {
    free_slab_node();
    cycle_large();
}

/* Only the slab's count then orders the paused thread after the large block's user. */
static void reuse_memory_and_node(void) {
    reuse_memory();
    take();
}

SCENARIO(slab_node_returns_to_its_depot, .bound = 1, .random = 2000, .set_up = one_block_is_out,
         .threads = {take_from_own_slab, reuse_memory_and_node}, .finish = audit_heap);

static void reuse_memory_at_once(void) {
    uninterrupted(reuse_memory);
    take();
}

/* A second turn comes before the new slab is listed. A read of that list would order them too. */
SCENARIO(slab_node_is_met_before_it_is_listed, .bound = 2, .set_up = one_block_is_out,
         .threads = {take_from_own_slab, reuse_memory_at_once}, .finish = audit_heap);
SCENARIO(slab_node_changes_depot, .bound = 1, .random = 2000, .set_up = one_block_is_out,
         .threads = {take_from_own_slab, pass_slab_node_on}, .finish = audit_heap);

static void shed_slabs(void) {
    fb_slab_shed(depot_used(), FB_SHED_PAGES);
}

SCENARIO(walk_strays_to_another_depot, .bound = 1, .random = 2000, .set_up = one_block_is_out,
         .threads = {shed_slabs, pass_slab_node_on}, .finish = audit_heap);

static void two_magazines_of_one(void) {
    use_two_classes(1);
    earn_all_caches();
    end_all_caches();
    thread_exit();
    held[1] = take_sized(OTHER_SIZE);
    cycle(2);
}

/* The top node serves the other class, and then comes back to the top with nothing below it. */
static void pass_magazine_node_on(void) {
    void *first = take();
    give_held();
    take();
    take_sized(OTHER_SIZE);
    give(first);
}

SCENARIO(magazine_node_changes_depot, .bound = 2, .set_up = two_magazines_of_one,
         .threads = {cycle_2, pass_magazine_node_on}, .finish = audit_heap);

/* ---- A trim walks a stack of slabs while a refill uses them up, and a return lists one ---- */

static void holes_in_two_slabs(void) {
    void *blocks[2];
    use_class(CLASS_SIZE, 1);
    share_one_stripe();
    store_nothing();
    earn_all_caches();
    end_all_caches();
    thread_exit();
    for (size_t slab = 0; slab < 2; slab++) {
        for (size_t i = 0; i < slab_blocks(); i++) {
            blocks[slab] = take();
        }
    }
    give(blocks[0]);
    give(blocks[1]);
}

SCENARIO(walk_against_refills, .bound = 1, .random = 3000, .set_up = holes_in_two_slabs,
         .threads = {shed_slabs, cycle_2}, .finish = audit_heap);

/* A refill that has its count may get the bit of a block that was purged meanwhile. */
static void holes_in_one_slab(void) {
    use_class(CLASS_SIZE, 1);
    share_one_stripe();
    store_nothing();
    earn_all_caches();
    end_all_caches();
    thread_exit();
    take();
}

SCENARIO(purge_against_a_refill, .bound = 2, .set_up = holes_in_one_slab,
         .threads = {shed_slabs, take_and_keep}, .finish = audit_heap);

/* ---- Three slabs share a hint. Only their addresses are used. ---- */

static const char *slab_of_thread(void) {
    return (const char *)(uintptr_t)(FB_MIB + ((uint64_t)thread_number() << 32));
}

static void live_without_headers(void) {
    signed char hint = fb_hint_for_class(FB_HINT_BIAS + 1);
    fb_hint_set(slab_of_thread(), 1, hint);
    CHECK(fb_get(*fb_hint_of(slab_of_thread())) > 0);
    fb_hint_clear(slab_of_thread(), 1, hint);
}

/* One of a built-in class, and then one of a user's. */
static void live_with_headers(void) {
    signed char hints[] = {fb_hint_for_class(1), 0};
    for (size_t i = 0; i < 2; i++) {
        fb_hint_set(slab_of_thread(), 1, hints[i]);
        fb_hint_clear(slab_of_thread(), 1, hints[i]);
    }
}

SCENARIO(slabs_share_a_hint, .bound = 3,
         .threads = {live_without_headers, live_with_headers, live_without_headers});
