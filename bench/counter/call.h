/* One call's instructions, in a program that runs under the counter (tool.c). */
#ifndef BENCH_COUNTER_CALL_H
#define BENCH_COUNTER_CALL_H

#include "probes/stepper.h"

#include <stdbool.h>

struct counted_call {
    void *result;
    uint64_t from, to; /* the counter's total at the call's first instruction, and on its return */
};

/* False outside the counter. */
bool counter_start(void);

struct counted_call counter_call(routine function, uintptr_t argument);

#endif
