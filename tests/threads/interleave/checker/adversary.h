/*
 * The check on wait-freedom. Thread 0 is the victim, and the others are rivals, who repeat one move
 * for as long as it lives. Between any two of its steps they run: first one whole move each, and
 * in later games by seeded chance, so that they also stall in the middle of their own calls.
 */
#ifndef CHECKER_ADVERSARY_H
#define CHECKER_ADVERSARY_H

#include "checker/scenario.h"

#include <stdint.h>

/* Plays that many games, and gives the most steps that one of the victim's calls took. */
size_t adversary_play(const scenario *chosen, size_t games, uint64_t seed);

#endif
