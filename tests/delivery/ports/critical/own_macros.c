/* The single file with a program's own macros, as an RTOS would give them. They check that no
 * section lies within another, so a spin lock between two cores would do too. */
#include "support/check.h"

#include <stdint.h>

static volatile uint32_t depth, sections;

static uint32_t enter(void) {
    CHECK(depth++ == 0);
    return ++sections;
}

#define FB_CRITICAL_ENTER() enter()
#define FB_CRITICAL_LEAVE(state) CHECK(--depth == 0 && (state) == sections)
#include "fbmt.c" /* NOLINT(bugprone-suspicious-include) */

FB_POOL_DEFINE_SHARED(own_pool, 8, 1);

__attribute__((constructor)) static void they_are_used(void) {
    fb_pool_free(own_pool, fb_pool_alloc(own_pool));
    CHECK(sections != 0 && depth == 0);
}
