#include "checker/adversary.h"
#include "checker/failure.h"
#include "checker/hooks.h"
#include "checker/scheduler.h"
#include "support/random.h"

enum { VICTIM = 0 };

static const scenario *current;
static uint64_t random_state;
static bool over;

/* This game's odds, each "one in so many"; 0 is never. */
static size_t rests;   /* a rival sits out a gap */
static size_t stalls;  /* it stops before a step of its own */
static size_t repeats; /* it makes a further move */

static size_t steps, most_steps, longest;

static bool one_in(size_t odds) {
    return odds != 0 && random_below(&random_state, odds) == 0;
}

void limit_steps(size_t most) {
    steps = 0;
    most_steps = most;
}

void adversary_step(void) {
    if (current == NULL || over || thread_number() == MAIN_THREAD) {
        return;
    }
    if (thread_number() != VICTIM) {
        if (one_in(stalls)) {
            scheduler_switch(VICTIM);
        }
        return;
    }
    if (most_steps == 0) {
        return;
    }
    if (++steps > most_steps) {
        fail("a call is starved: it has passed its bound of %zu steps", most_steps);
    }
    longest = steps > longest ? steps : longest;
    for (unsigned rival = 1; rival < WORKERS && current->threads[rival] != NULL; rival++) {
        if (!one_in(rests)) {
            scheduler_switch(rival);
        }
    }
}

static void play(void) {
    if (thread_number() == VICTIM) {
        current->threads[VICTIM]();
        over = true;
    }
    while (!over) {
        current->threads[thread_number()]();
        if (!over && !one_in(repeats)) {
            scheduler_switch(VICTIM);
        }
    }
}

static size_t any_odds(size_t most) {
    return random_below(&random_state, 3) == 0 ? 0 : 2 + random_below(&random_state, most);
}

size_t adversary_play(const scenario *chosen, size_t games, uint64_t seed) {
    current = chosen;
    random_state = seed;
    for (size_t game = 0; game < games; game++) {
        over = false;
        limit_steps(0);
        scheduler_run_freely(play);
        rests = any_odds(3);
        stalls = any_odds(40);
        repeats = any_odds(3);
    }
    if (longest == 0) {
        fail("no step of the victim was counted");
    }
    return longest;
}
