#include "checker/explore.h"
#include "checker/failure.h"
#include "checker/memory.h"
#include "checker/scheduler.h"
#include "support/random.h"

#include <stdlib.h>

static void run(driver *choose, tally *counts) {
    scheduler_run(choose);
    const schedule *taken = scheduler_taken();
    unsigned kinds = 0;
    for (size_t i = 0; i < taken->length; i++) {
        kinds |= 1U << taken->turns[i].kind;
    }
    counts->schedules++;
    counts->stale += kinds >> STALE & 1;
    counts->stopped += kinds >> STOP & 1;
}

/* ---- Following a plan ---- */

typedef struct point_list {
    point *items;
    size_t count, room;
} point_list;

static schedule plan;
static point_list *beyond; /* collects the points after the plan's last turn */
static bool only_handovers;

static turn follow_plan(const point *at) {
    size_t next = scheduler_taken()->length;
    if (next < plan.length) {
        return plan.turns[next].point == at->number ? plan.turns[next] : (turn){0};
    }
    if (beyond != NULL && (!only_handovers || at->kind == HANDOVER)) {
        if (beyond->count == beyond->room) {
            beyond->room = 2 * beyond->room + 16;
            point *grown = realloc(beyond->items, beyond->room * sizeof *at);
            CHECK(grown != NULL);
            beyond->items = grown;
        }
        beyond->items[beyond->count++] = *at;
    }
    return (turn){0};
}

static void run_plan(tally *counts) {
    run(follow_plan, counts);
    if (scheduler_taken()->length != plan.length) {
        fail("the schedule does not fit the program, which ended before its last turn");
    }
}

void explore_one(const schedule *turns) {
    plan = *turns;
    run_plan(&(tally){0});
}

/* ---- All schedules ---- */

static void extend(unsigned spent, unsigned bound, tally *counts);

static void try_turn(turn added, unsigned spent, unsigned bound, tally *counts) {
    CHECK(plan.length < MOST_TURNS);
    plan.turns[plan.length++] = added;
    extend(spent, bound, counts);
    plan.length--;
}

/*
 * Runs the plan, and then each plan that adds a later turn to it. A step on a word that is not
 * contended commutes with all that other workers do, so a switch before it is the same as one after
 * it, and is left out. As a first turn, a stop is tried before every step.
 */
static void extend(unsigned spent, unsigned bound, tally *counts) {
    point_list points = {0};
    beyond = &points;
    only_handovers = spent == bound;
    run_plan(counts);
    beyond = NULL;
    for (const point *at = points.items; at != points.items + points.count; at++) {
        if (at->kind == IN_LOAD) {
            for (unsigned back = 1; back <= at->options; back++) {
                try_turn((turn){at->number, STALE, back}, spent + 1, bound, counts);
            }
            continue;
        }
        bool is_step = at->kind == BEFORE_STEP;
        for (unsigned thread = 0; thread < WORKERS && (!is_step || *at->contended); thread++) {
            if ((at->options >> thread & 1) != 0) {
                try_turn((turn){at->number, SWITCH, thread}, spent + is_step, bound, counts);
            }
        }
        if (is_step && (*at->contended || spent == 0)) {
            try_turn((turn){at->number, STOP, 0}, *at->contended ? spent + 1 : bound, bound,
                     counts);
        }
    }
    free(points.items);
}

/* Which words are contended is learnt on the way, so only a pass that finds no new one counts. */
tally explore_all(unsigned bound) {
    tally counts;
    size_t known;
    do {
        known = memory_contended_words();
        counts = (tally){0};
        extend(0, bound, &counts);
    } while (memory_contended_words() != known);
    return counts;
}

/* ---- Random schedules ---- */

enum { MOST_RANDOM_TURNS = 24 };

static uint64_t random_state;
static size_t rarity;     /* one contended step in this many is pre-empted */
static size_t steps_seen; /* contended ones, in this run */

static bool one_in(size_t odds) {
    return random_below(&random_state, odds) == 0;
}

static turn any_thread(unsigned options) {
    unsigned thread;
    do {
        thread = (unsigned)random_below(&random_state, WORKERS);
    } while (options != 0 && (options >> thread & 1) == 0);
    return (turn){0, options != 0 ? SWITCH : NO_TURN, thread};
}

static turn choose_randomly(const point *at) {
    bool contended = at->kind == BEFORE_STEP && *at->contended;
    steps_seen += contended;
    if (scheduler_taken()->length >= MOST_RANDOM_TURNS) {
        return (turn){0};
    }
    if (at->kind == IN_LOAD && one_in(rarity / 4 + 2)) {
        return (turn){0, STALE, 1 + (unsigned)random_below(&random_state, at->options)};
    }
    if (contended && one_in(rarity)) {
        return one_in(32) ? (turn){0, STOP, 0} : any_thread(at->options);
    }
    return at->kind == HANDOVER && one_in(2) ? any_thread(at->options) : (turn){0};
}

tally explore_randomly(size_t count, uint64_t seed) {
    tally counts = {0};
    random_state = seed;
    while (counts.schedules < count) {
        /* The last run's length spreads the turns over the whole of this one. */
        rarity = steps_seen / (3 + random_below(&random_state, MOST_RANDOM_TURNS - 3)) + 2;
        steps_seen = 0;
        run(choose_randomly, &counts);
    }
    return counts;
}
