/* Under mlockall every mapped page is resident, and none can be purged. */
#include "blocks.h"
#include "support/check.h"
#include "support/subject.h"
#include "support/usage.h"

#include <criterion/criterion.h>
#include <sys/mman.h>

static size_t start;

static void lock_all(void) {
    void *probe = mmap(NULL, 512 * MIB, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (mlock2(probe, 512 * MIB, MLOCK_ONFAULT) != 0) {
        cr_skip_test("this process may not lock 512 MiB");
    }
    CHECK(munmap(probe, 512 * MIB) == 0 && mlockall(MCL_FUTURE) == 0);
    start = locked_bytes();
}

TestSuite(locked, .init = lock_all);

#define EXPECT_LOCKED_UNDER(most)                                                                  \
    cr_expect_lt(locked_bytes() - start, most, "%zu KiB", (locked_bytes() - start) / KIB)

Test(locked, holes_that_cannot_be_purged_are_tried_once) {
    void **blocks = all_written(40000, 4000);
    for (size_t i = 0; i < 4000; i += 2) {
        fb_free(blocks[i]);
    }
    all_written(60000, 2000);
    cr_assert_lt(kernel_calls(), 6000, "%zu calls", kernel_calls());
}

Test(locked, one_block_locks_little_more_than_itself) {
    static const size_t sizes[] = {100, 100000, 3 * MIB, 17 * MIB, 40 * MIB};
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        void *block = written(sizes[i]);
        cr_expect_geq(locked_bytes() - start, sizes[i]);
        EXPECT_LOCKED_UNDER(sizes[i] + 6 * MIB);
        fb_free(block);
        fb_trim();
    }
}

Test(locked, many_blocks_lock_about_what_is_held) {
    static const size_t sizes[] = {200, 5000, 100000, 3 * MIB};
    void **blocks = table_for(64 * MIB / sizes[0]);
    start = locked_bytes();
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        fill(blocks, sizes[i], 64 * MIB / sizes[i]);
        EXPECT_LOCKED_UNDER(80 * MIB + 64 * page_size());
        free_all(blocks, 64 * MIB / sizes[i], true);
        fb_trim();
        EXPECT_LOCKED_UNDER(6 * MIB);
    }
}
