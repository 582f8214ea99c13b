/* Neighbouring claims in a region. A word of its bitmap covers 32 granules of 16 bytes. */
#include "region/validate.h"
#include "scenarios/user.h"

enum { GRANULE = 16 };

static _Alignas(4096) char buffer[4096];
static size_t whole;
static void *held[2];

static fb_status (*create)(void *, size_t, fb_region **) = fb_region_create;

static void empty_region(void) {
    fb_region *region;
    CHECK(create(buffer, sizeof buffer, &region) == FB_OK);
    used = (source){.region = region, .size = GRANULE};
    whole = fb_region_largest_free(region);
}

static void all_merges(void) {
    if (!some_thread_is_stopped()) {
        fb_region_validate(used.region);
    }
    cycle(1);
    if (!some_thread_is_stopped()) {
        while (ledger_any() != NULL) {
            give(ledger_any());
        }
        CHECK(fb_region_largest_free(used.region) == whole);
        CHECK(fb_region_destroy(used.region) == 0);
    }
}

static void cycle_across_words(void) {
    give(take_sized(40 * GRANULE));
}

static void cycle_aligned(void) {
    void *block = fb_region_alloc(used.region, 3 * GRANULE, 512);
    CHECK(block != NULL && (uintptr_t)block % 512 == 0);
    ledger_add(block, 3 * GRANULE);
    ledger_demand(1);
    give(block);
}

SCENARIO(claims_in_one_word, .bound = 3, .set_up = empty_region, .threads = {cycle_2, cycle_2},
         .finish = all_merges);
SCENARIO(claims_across_words, .bound = 3, .set_up = empty_region,
         .threads = {cycle_across_words, cycle_across_words}, .finish = all_merges);
SCENARIO(claims_3, .bound = 2, .set_up = empty_region,
         .threads = {cycle_across_words, cycle_aligned, cycle_1}, .finish = all_merges);

/* A free measures its run by the bitmap, while the run that starts the next word comes and goes. */
static void two_neighbours(void) {
    empty_region();
    held[0] = take_sized(32 * GRANULE);
    held[1] = take_sized(40 * GRANULE);
}

static void replace_held(void) {
    give(held[thread_number()]);
    void *block = take_sized(36 * GRANULE);
    CHECK(fb_region_is_allocated(used.region, block));
    give(block);
}

SCENARIO(frees_of_neighbours, .bound = 3, .set_up = two_neighbours,
         .threads = {replace_held, replace_held}, .finish = all_merges);

/* ---- With an index. Its tree has two levels, and nobody may be refused for its being behind. */

static void empty_indexed(void) {
    create = fb_region_create_indexed;
    empty_region();
}

static void indexed_neighbours(void) {
    create = fb_region_create_indexed;
    two_neighbours();
}

/* The first block covers a whole word, in which a run seems to start while it is half freed. */
static void indexed_long_neighbours(void) {
    empty_indexed();
    held[0] = take_sized(100 * GRANULE);
    held[1] = take_sized(4 * GRANULE);
}

/* Two leaves under one slot: the code of the first will fall as that of the second rises. */
static void indexed_far_apart(void) {
    empty_indexed();
    held[0] = take_sized(20 * GRANULE);
    take_sized(20 * GRANULE);
    held[1] = take_sized(30 * GRANULE);
    take_sized(fb_region_largest_free(used.region) - 8 * GRANULE);
    take_sized(4 * GRANULE);
    give(held[0]);
}

static void give_held(void) {
    give(held[thread_number()]);
}

static void take_the_hole(void) {
    take_sized(18 * GRANULE);
}

SCENARIO(indexed_claims, .bound = 2, .set_up = empty_indexed,
         .threads = {cycle_across_words, cycle_across_words}, .finish = all_merges);
SCENARIO(indexed_claims_3, .bound = 1, .random = 3000, .set_up = empty_indexed,
         .threads = {cycle_across_words, cycle_aligned, cycle_1}, .finish = all_merges);
SCENARIO(indexed_replacements, .bound = 2, .set_up = indexed_neighbours,
         .threads = {replace_held, replace_held}, .finish = all_merges);
SCENARIO(indexed_half_freed, .bound = 3, .set_up = indexed_long_neighbours,
         .threads = {give_held, give_held}, .finish = all_merges);
SCENARIO(indexed_rise_and_fall, .bound = 3, .set_up = indexed_far_apart,
         .threads = {take_the_hole, give_held}, .finish = all_merges);
