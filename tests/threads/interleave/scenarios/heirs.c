/* A pool that is left for the next classic Allocator; and the peak that follows a reset. */
#include "scenarios/user.h"

static const fb_pool_config wanted = {.name = "left", .block_size = 40, .alignment = 16};
static _Atomic size_t heirs;
static size_t owners_note; /* plain, so that the checker sees whether one owner follows another */

static void make_it(void) {
    used = (source){.size = wanted.block_size};
    CHECK(fb_pool_create(&wanted, &used.pool) == FB_OK);
}

static void leave_it(void) {
    owners_note++;
    fb_pool_bequeath_(used.pool);
}

static void inherit_it(void) {
    if (fb_pool_inherit_(&wanted) != NULL) {
        owners_note++;
        heirs++;
    }
}

static void count_heirs(void) {
    inherit_it();
    CHECK(heirs == 1 || (heirs == 0 && some_thread_is_stopped()));
}

SCENARIO(one_heir, .bound = 2, .set_up = make_it, .threads = {leave_it, inherit_it, inherit_it},
         .finish = count_heirs);

enum { CAPACITY = 12 };

static void fill_and_reset(unsigned threads) {
    use_pool(40, CAPACITY, threads);
    cycle(CAPACITY);
    fb_thread_flush();
    fb_reset_peaks();
}

static void reset_a_stack(void) {
    fill_and_reset(0);
}

static void reset_magazines(void) {
    fill_and_reset(2);
}

static void take_and_churn(void) {
    take_and_keep();
    cycle(1);
}

static void check_peak(void) {
    if (!some_thread_is_stopped()) {
        while (ledger_any() != NULL) {
            give(ledger_any());
        }
        fb_stats stats;
        fb_pool_stats(used.pool, &stats);
        CHECK(stats.peak >= 3 && stats.peak <= 4);
    }
}

SCENARIO(peak_of_a_stack, .bound = 2, .set_up = reset_a_stack,
         .threads = {take_and_churn, take_and_churn}, .finish = check_peak);
SCENARIO(peak_of_magazines, .bound = 2, .set_up = reset_magazines,
         .threads = {take_and_churn, take_and_churn}, .finish = check_peak);
