#include "delivery/portable/scenarios.h"

#include <criterion/criterion.h>

#define AS_TEST(name)                                                                              \
    Test(portable, name) {                                                                         \
        name();                                                                                    \
    }

SCENARIOS_ANYWHERE(AS_TEST)
SCENARIOS_HOSTED(AS_TEST)
