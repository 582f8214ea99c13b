/* An indexed region's calls for up to 4 KiB take at most 1,000 instructions. */
#include "count.h"
#include "support/check.h"
#include "support/subject.h"
#include "support/usage.h"

#include <criterion/criterion.h>
#include <inttypes.h>
#include <sys/mman.h>

#define BOUND 1000
#define GRANULE ((size_t)16)

static fb_region *region;
static uint64_t longest;

static void *take(size_t size) {
    return fb_region_alloc(region, size, 0);
}

static void *counted(routine function, uintptr_t first, uintptr_t second) {
    return call_and_raise(&longest, function, first, second);
}

static void open_region(size_t size) {
    void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE,
                        MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    cr_assert_neq(memory, MAP_FAILED);
    region = make_region(memory, size);
}

/* The tree is as deep as it gets. The only long run begins in the last leaf under the first slot of
 * the top level, so the descent tries every slot, and both paths change from bottom to top. A hole
 * shares that leaf, and has to be measured. */
Test(region, the_last_run_moves_between_the_halves_of_the_deepest_tree) {
    open_region(256 * MIB);
    cr_assert_not_null(take(128 * MIB - 31 * GRANULE));
    void *hole = take(GRANULE);
    cr_assert_not_null(take(GRANULE));
    fb_region_free(region, hole);
    for (size_t granules = 256; granules >= 29; granules -= granules > 31 ? 45 : 1) {
        void *block = counted((routine)take, granules * GRANULE, 0);
        cr_assert_not_null(block);
        counted((routine)fb_region_free, (uintptr_t)region, (uintptr_t)block);
    }
    cr_expect_leq(longest, BOUND, "%" PRIu64 " instructions", longest);
}

Test(region, holes_that_are_just_too_short_are_not_tried) {
    enum { HOLES = 4000 };
    static void *holes[HOLES];
    open_region(17 * MIB);
    for (size_t i = 0; i < HOLES; i++) {
        holes[i] = take(4 * KIB - GRANULE);
        CHECK(holes[i] != NULL && take(1) != NULL);
    }
    void *last = take(4 * KIB);
    cr_assert_not_null(take(fb_region_largest_free(region)));
    for (size_t i = 0; i < HOLES; i++) {
        fb_region_free(region, holes[i]);
    }
    cr_assert_null(counted((routine)take, 4 * KIB, 0));
    counted((routine)fb_region_free, (uintptr_t)region, (uintptr_t)last);
    cr_assert_eq(counted((routine)take, 4 * KIB, 0), last);
    cr_expect_leq(longest, BOUND, "%" PRIu64 " instructions", longest);
}
