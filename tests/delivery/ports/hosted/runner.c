/* Runs the portable scenarios one after another. A failed check aborts. */
#include "delivery/portable/scenarios.h"

#include <stdio.h>

static void run(const char *name, void (*scenario)(void)) {
    puts(name);
    fflush(stdout);
    scenario();
}

int main(void) {
#define RUN(name) run(#name, name);
    SCENARIOS_ANYWHERE(RUN)
    SCENARIOS_HOSTED(RUN)
    return 0;
}
