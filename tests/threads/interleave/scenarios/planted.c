/* Faults of each kind that the checker claims to find, and their correct twins. */
#include "checker/scenario.h"
#include "port/atomic.h"
#include "port/bits.h"
#include "port/os.h"
#include "scenarios/user.h"

static _Atomic unsigned first, second;
static unsigned plain, seen[2];

static void add_in_two_steps(void) {
    fb_store(&first, fb_load(&first, seq_cst) + 1, seq_cst);
}

static void both_added(void) {
    CHECK(some_thread_is_stopped() || fb_get(first) == 2);
}

SCENARIO(planted_lost_update, .bound = 1, .threads = {add_in_two_steps, add_in_two_steps},
         .finish = both_added, .planted = "check failed");

static void publish(void) {
    plain = 1;
    fb_set(second, 1);
    fb_store(&first, 1, release);
}

static void read_plain_relaxed(void) {
    CHECK(fb_load(&first, relaxed) == 0 || plain == 1);
}

static void read_atomic_relaxed(void) {
    CHECK(fb_load(&first, relaxed) == 0 || fb_get(second) == 1);
}

static void read_both_acquiring(void) {
    CHECK(fb_load(&first, acquire) == 0 || (plain == 1 && fb_get(second) == 1));
}

SCENARIO(planted_race, .bound = 1, .threads = {publish, read_plain_relaxed},
         .planted = "data race");
SCENARIO(planted_old_value, .bound = 1, .threads = {publish, read_atomic_relaxed},
         .planted = "check failed");
SCENARIO(model_release_acquire, .bound = 4, .threads = {publish, read_both_acquiring});

/* Each of two threads raises its flag and looks at the other's. */
static void flag_weakly(void) {
    fb_store(thread_number() == 0 ? &first : &second, 1, release);
    seen[thread_number()] = fb_load(thread_number() == 0 ? &second : &first, acquire);
}

static void flag_strongly(void) {
    fb_store(thread_number() == 0 ? &first : &second, 1, seq_cst);
    seen[thread_number()] = fb_load(thread_number() == 0 ? &second : &first, seq_cst);
}

static void one_saw_the_other(void) {
    CHECK(some_thread_is_stopped() || seen[0] + seen[1] != 0);
}

SCENARIO(planted_store_buffering, .bound = 1, .threads = {flag_weakly, flag_weakly},
         .finish = one_saw_the_other, .planted = "check failed");
SCENARIO(model_sequential, .bound = 4, .threads = {flag_strongly, flag_strongly},
         .finish = one_saw_the_other);

static void lock_and_unlock(void) {
    while (fb_rmw(or, &first, 1, acquire) != 0) {
    }
    fb_store(&first, 0, release);
}

SCENARIO(planted_lock, .bound = 1, .threads = {lock_and_unlock, lock_and_unlock},
         .planted = "does not finish");

static _Atomic unsigned *page;

static void map_page(void) {
    page = fb_os_map(fb_os_page_size(), 0);
}

static void unmap_page(void) {
    fb_os_unmap((void *)page, fb_os_page_size());
}

static void read_page(void) {
    CHECK(fb_get(*page) == 0);
}

SCENARIO(planted_unmapped, .bound = 1, .set_up = map_page, .threads = {unmap_page, read_page},
         .planted = "unmapped memory");

/* A free counts as a write of the whole block, words that nothing has touched included. */
static char *block;

static void take_long_block(void) {
    use_xalloc(15000, 0, 0);
    block = take();
}

static char *middle_page(void) {
    return fb_align(block + 1000, fb_os_page_size());
}

static void free_and_tell(void) {
    give(block);
    fb_store(&first, 1, release);
}

static void read_middle_relaxed(void) {
    CHECK(fb_load(&first, relaxed) == 0 || *middle_page() != 0);
}

static void read_middle_acquiring(void) {
    CHECK(fb_load(&first, acquire) == 0 || *middle_page() != 0);
}

static void purge_middle_relaxed(void) {
    if (fb_load(&first, relaxed) != 0) {
        fb_os_purge(middle_page(), fb_os_page_size());
    }
}

SCENARIO(planted_read_against_free, .bound = 1, .set_up = take_long_block,
         .threads = {free_and_tell, read_middle_relaxed}, .planted = "data race");
SCENARIO(planted_purge_against_free, .bound = 1, .set_up = take_long_block,
         .threads = {free_and_tell, purge_middle_relaxed}, .planted = "data race");
SCENARIO(model_long_write, .bound = 1, .set_up = take_long_block,
         .threads = {free_and_tell, read_middle_acquiring});
