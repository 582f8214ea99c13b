/* A pool of layout 1, and the views of release 1.1 that may still be in it. */
#include "common.h"

#include <criterion/criterion.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

enum { CAPACITY = 500, MOST_BYTES = 50000, VERSION_AT = 8 };

static int file;

static void set_up(void) {
    choose_name();
    write_layout_1(CAPACITY);
    file = open(pool_path, O_RDWR);
}

TestSuite(upgrade, .init = set_up, .fini = remove_pool);

/* As a view of release 1.1 takes its place. */
static bool lock_place(off_t place, short type) {
    return fcntl(file, F_OFD_SETLK,
                 &(struct flock){.l_type = type, .l_start = place, .l_len = 1}) == 0;
}

Test(upgrade, each_block_that_is_out_counts_as_sent_by_the_dead) {
    fb_shm *view = create_pool(64, CAPACITY);
    uint32_t version;
    cr_assert(pread(file, &version, 4, VERSION_AT) == 4 && version == 2);
    cr_assert(blocks_free(view) == CAPACITY / 2 && fb_shm_recall(view) == 0);
    for (size_t index = 0; index < 100; index += 2) {
        uint64_t *block = fb_shm_adopt(view, layout_1_handle(index));
        cr_assert(block != NULL && *block == index);
    }
    cr_assert(fb_shm_reclaim(join_pool()) == CAPACITY / 2 - 50 && fb_shm_close(view) == 50);
}

Test(upgrade, a_live_old_view_or_another_shape_leaves_the_pool_untouched) {
    static char before[MOST_BYTES];
    static char after[MOST_BYTES];
    fb_shm *view;
    cr_assert_gt(pread(file, before, MOST_BYTES, 0), 0);
    for (off_t place = 0; place < 64; place += 21) {
        cr_assert(lock_place(place, F_WRLCK));
        cr_assert_eq(fb_shm_open(pool_name, NULL, &view), FB_POOL_MISMATCH);
        cr_assert(lock_place(place, F_UNLCK));
    }
    cr_assert_eq(fb_shm_open(pool_name, &(fb_shm_config){.block_size = 64, .capacity = 9}, &view),
                 FB_POOL_MISMATCH);
    cr_assert(pread(file, after, MOST_BYTES, 0) > 0 && memcmp(before, after, MOST_BYTES) == 0);
    cr_assert_eq(blocks_free(join_pool()), CAPACITY / 2);
}

Test(upgrade, an_old_open_that_was_under_way_never_meets_a_new_view) {
    fb_shm *view = join_pool();
    cr_assert(!lock_place(0, F_WRLCK) && !lock_place(63, F_WRLCK) && fb_shm_close(view) == 0);
    cr_assert(lock_place(0, F_WRLCK) && fb_shm_open(pool_name, NULL, &view) == FB_POOL_MISMATCH);
}
