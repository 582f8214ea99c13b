/* Seeded sequences of calls, each checked against a plain record of what should be out. */
#include "support/check.h"
#include "support/random.h"
#include "support/stamp.h"
#include "support/subject.h"
#include "support/usage.h"

#include <criterion/criterion.h>
#include <stdalign.h>

enum { PLACES = 300, STEPS = 20000 };

typedef struct entry {
    char *block;
    size_t size;
    uint64_t mark;
} entry;

static entry entries[PLACES];
static size_t live;
static uint64_t state;

static void enter(entry *place, void *block, size_t size) {
    CHECK(block != NULL && is_aligned(block, alignof(max_align_t)));
    *place = (entry){block, size, random_next(&state)};
    stamp(block, size, place->mark);
    live++;
}

static void *strike_out(entry *place) {
    void *block = place->block;
    CHECK(stamp_holds(block, place->size, place->mark));
    place->block = NULL;
    live--;
    return block;
}

static void heap_step(entry *place) {
    size_t size = random_size(&state, random_below(&state, 16) ? 2 * KIB : 100 * KIB);
    size_t choice = random_below(&state, 3);
    if (place->block != NULL && choice == 0) {
        entry old = *place;
        void *block = fb_realloc(strike_out(place), size);
        CHECK(block != NULL && stamp_holds(block, FB_MIN_(size, old.size), old.mark));
        enter(place, block, size);
    } else if (place->block != NULL) {
        CHECK(fb_usable_size(place->block) >= place->size && fb_owns(place->block));
        fb_free(strike_out(place));
    } else if (choice == 0) {
        void *block = fb_calloc(1, size);
        CHECK(block != NULL && all_bytes_are(block, size, 0));
        enter(place, block, size);
    } else if (choice == 1) {
        size_t alignment = (size_t)1 << random_below(&state, 14);
        enter(place, fb_aligned_alloc(alignment, size), size);
        CHECK(is_aligned(place->block, alignment));
    } else {
        void *block = fb_malloc(size);
        CHECK(fb_usable_size(block) >= size);
        enter(place, block, fb_usable_size(block));
    }
}

static void now_and_then_tidy_and_count(void) {
    size_t choice = random_below(&state, 400);
    if (choice == 0) {
        fb_trim();
    } else if (choice == 1) {
        fb_thread_flush();
    } else if (choice < 4) {
        fb_decay();
    } else if (choice < 10) {
        CHECK(stats_named(NULL).in_use == live);
    }
}

static void the_malloc_family(kind which) {
    subject from = subject_make(which, 10 * KIB, PLACES);
    fb_set_default(from.xalloc);
    state = random_seed();
    for (size_t step = 0; step < STEPS; step++) {
        heap_step(&entries[random_below(&state, PLACES)]);
        now_and_then_tidy_and_count();
    }
    cr_assert_eq(subject_destroy(&from), live);
}
TEST_KINDS(GROWING_XALLOCS, model, the_malloc_family);

/* Fills the empty places of a run, or empties the full ones, with one bulk call. */
static void pool_step(kind which, fb_pool *pool, size_t capacity) {
    size_t length = random_size(&state, PLACES);
    entry *run = &entries[random_below(&state, PLACES - length + 1)];
    bool fills = random_below(&state, 2);
    entry *chosen[PLACES];
    void *blocks[PLACES];
    size_t count = 0;
    for (entry *place = run; place < run + length; place++) {
        if ((place->block == NULL) == fills) {
            CHECK(fills || fb_pool_is_allocated(pool, place->block));
            blocks[count] = fills ? NULL : strike_out(place);
            chosen[count++] = place;
        }
    }
    if (!fills) {
        count == 1 ? fb_pool_free(pool, blocks[0]) : fb_pool_free_bulk(pool, blocks, count);
        CHECK(count == 0 || !fb_pool_is_allocated(pool, blocks[count - 1]));
        return;
    }
    bool fits = which == growing_pool || live + count <= capacity;
    bool served = count == 1 ? (blocks[0] = fb_pool_alloc(pool)) != NULL
                             : fb_pool_alloc_bulk(pool, blocks, count);
    CHECK(which == bounded_pool ? served == fits : served || !fits);
    for (size_t i = 0; served && i < count; i++) {
        enter(chosen[i], blocks[i], 40);
    }
}

static void single_and_bulk_calls(kind which) {
    subject from = subject_make(which, 40, PLACES / 2);
    state = random_seed();
    for (size_t step = 0; step < STEPS / 4; step++) {
        pool_step(which, from.pool, PLACES / 2);
        now_and_then_tidy_and_count();
    }
    cr_assert_eq(subject_destroy(&from), live);
}
TEST_KINDS(POOLS, model, single_and_bulk_calls);

enum { GRANULE = 16, GRANULES = 1000 };

static alignas(GRANULE) char span[GRANULES][GRANULE];
static bool taken[GRANULES];

/* The most bytes that lie free in one piece from an address with that alignment. */
static size_t longest_gap(size_t alignment) {
    size_t longest = 0;
    size_t gap = 0;
    for (size_t i = GRANULES; i-- > 0;) {
        gap = taken[i] ? 0 : gap + GRANULE;
        if (gap > longest && is_aligned(span[i], alignment)) {
            longest = gap;
        }
    }
    return longest;
}

static void mark_granules(const entry *place, bool now_taken) {
    size_t first = (size_t)(place->block - span[0]) / GRANULE;
    for (size_t i = first; i <= first + (place->size - 1) / GRANULE; i++) {
        CHECK(i < GRANULES && taken[i] != now_taken);
        taken[i] = now_taken;
    }
}

Test(model, a_region_refuses_only_what_fits_nowhere) {
    fb_region *region = make_region(span, sizeof span);
    for (size_t i = 0; i < GRANULES; i++) {
        taken[i] = !fb_region_owns(region, span[i]);
    }
    state = random_seed();
    size_t refusals = 0;
    for (size_t step = 0; step < STEPS / 4; step++) {
        entry *place = &entries[random_below(&state, PLACES / 3)];
        if (place->block != NULL) {
            mark_granules(place, false);
            fb_region_free(region, strike_out(place));
            continue;
        }
        size_t size = random_size(&state, 4 * KIB);
        size_t alignment = (size_t)1 << random_below(&state, 10);
        cr_assert_eq(fb_region_largest_free(region), longest_gap(1), "step %zu", step);
        void *block = fb_region_alloc(region, size, alignment);
        cr_assert((block != NULL) == (size <= longest_gap(alignment)), "step %zu", step);
        if (block != NULL) {
            CHECK(is_aligned(block, alignment));
            enter(place, block, size);
            mark_granules(place, true);
        }
        refusals += block == NULL;
    }
    cr_assert(refusals > 0 && fb_region_destroy(region) == live);
}
