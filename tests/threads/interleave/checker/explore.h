/* The ways of choosing schedules for the scenario that is open. */
#ifndef CHECKER_EXPLORE_H
#define CHECKER_EXPLORE_H

#include "checker/schedule.h"

#include <stdint.h>

typedef struct tally {
    size_t schedules;
    size_t stale, stopped; /* those with an old value read, and with a thread stopped */
} tally;

/* Every schedule with at most `bound` pre-emptions, old values and stops in all. */
tally explore_all(unsigned bound);

tally explore_randomly(size_t count, uint64_t seed);

void explore_one(const schedule *turns);

#endif
