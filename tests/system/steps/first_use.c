/* fb_malloc sets up only what a call needs. */
#include "count.h"

#include <criterion/criterion.h>
#include <fbmt/fbmt.h>
#include <inttypes.h>

/* Reserving no blocks sets up the xalloc and the class, and leaves the heap alone. */
Test(first_use, setting_up_is_short_for_the_first_class_and_each_later_one) {
    uint64_t first = STEPS(fb_reserve, 100, 0);
    cr_assert_lt(first, 3500, "%" PRIu64 " instructions", first);
    for (size_t size = 8; size <= 32768; size += size < 256 ? 16 : size / 16) {
        uint64_t later = STEPS(fb_reserve, size, 0);
        cr_assert_lt(later, 2000, "%" PRIu64 " instructions for %zu bytes", later, size);
    }
}

/* The first call for a size finds its class by arithmetic, and the second by a table. */
Test(first_use, every_size_has_the_same_class_cold_and_warm) {
    for (size_t size = 0; size <= 32776; size++) {
        void *computed = fb_realloc(fb_malloc(1 << 20), size + (size == 0));
        void *looked_up = fb_malloc(size);
        cr_assert(fb_usable_size(looked_up) >= size &&
                      fb_usable_size(looked_up) == fb_usable_size(computed),
                  "%zu bytes", size);
        fb_free(computed);
        fb_free(looked_up);
    }
}
