/* The instructions of one call. One thread at a time may count. */
#ifndef TESTS_STEPS_COUNT_H
#define TESTS_STEPS_COUNT_H

#include "probes/stepper.h"

/* Counting stops here, so that a call that has become very long fails its test soon. */
#define MOST_STEPS 200000

/* Gives the call's result, and raises *longest to its instructions. */
static inline void *call_and_raise(uint64_t *longest, routine function, uintptr_t first,
                                   uintptr_t second) {
    uint64_t steps;
    stepper_start();
    void *result =
        stepper_call((struct stepped_call){function, {first, second}}, MOST_STEPS, &steps);
    *longest = steps > *longest ? steps : *longest;
    return result;
}

static inline uint64_t count_steps(routine function, uintptr_t first, uintptr_t second) {
    uint64_t steps = 0;
    call_and_raise(&steps, function, first, second);
    return steps;
}

#define STEPS(function, first, second)                                                             \
    count_steps((routine)(function), (uintptr_t)(first), (uintptr_t)(second))

#endif
