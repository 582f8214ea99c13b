/* The table of a pool that processes share. Each worker is a process, and one that is stopped for
 * good has died. The pool has two levels of hints, and all but a few blocks are the main thread's.
 */
#include "checker/ledger.h"
#include "checker/scenario.h"
#include "shm/table.h"

enum { CAPACITY = 514, SIZE = 16, MAIN_OWNER = MAIN_THREAD + 1, DEAD_OWNER = 9 };

static _Alignas(4096) char memory[8192 + CAPACITY * SIZE];
static fb_shm_table table;
static size_t shared; /* the blocks that the workers share */
static fb_shm_handle handle;
static _Atomic unsigned winners;

static uint32_t self(void) {
    return thread_number() + 1;
}

static void *block_at(uint32_t index) {
    return memory + 8192 + (size_t)index * SIZE;
}

static uint32_t take(void) {
    uint32_t rover = 100;
    ledger_demand(1);
    uint32_t index = fb_shm_table_take(&table, self(), &rover);
    if (index != FB_SHM_NONE) {
        ledger_add(block_at(index), SIZE);
    } else {
        CHECK(ledger_highest_demand() > shared);
        ledger_demand(-1);
    }
    return index;
}

static void give(uint32_t index) {
    if (index != FB_SHM_NONE) {
        ledger_remove(block_at(index));
        CHECK(fb_shm_table_give(&table, self(), index) == self());
        ledger_demand(-1);
    }
}

static void cycle(void) {
    give(take());
}

static void open_with_free(uint32_t first, size_t count) {
    fb_shm_header header;
    fb_shm_layout layout;
    CHECK(fb_shm_header_for(&(fb_shm_config){.block_size = SIZE, .capacity = CAPACITY}, &header) ==
          FB_OK);
    CHECK(fb_shm_lay_out(&header, &layout) == FB_OK && layout.size == sizeof memory &&
          layout.levels == 2);
    fb_shm_table_open(&table, memory, &header, &layout);
    for (uint32_t rover = 0; fb_shm_table_take(&table, MAIN_OWNER, &rover) != FB_SHM_NONE;) {
    }
    for (shared = 0; shared < count; shared++) {
        CHECK(fb_shm_table_give(&table, MAIN_OWNER, first + (uint32_t)shared) == MAIN_OWNER);
    }
}

static bool is_worker(uint32_t owner, void *unused) {
    (void)unused;
    return owner != MAIN_OWNER;
}

/* First without a sweep, which would mend the hints; and then with all the workers dead. */
static void all_come_back(void) {
    uint32_t rover = 0;
    size_t found = 0;
    size_t busy = ledger_demand(0);
    while (fb_shm_table_take(&table, DEAD_OWNER, &rover) != FB_SHM_NONE) {
        found++;
    }
    CHECK(found + busy >= shared);
    fb_shm_table_sweep(&table, is_worker, NULL);
    for (found = 0; fb_shm_table_take(&table, MAIN_OWNER, &rover) != FB_SHM_NONE;) {
        found++;
    }
    CHECK(found == shared);
}

static void last_group_of_two(void) {
    open_with_free(512, 2);
}

static void either_side_of_a_hint(void) {
    open_with_free(511, 2);
}

static void take_and_keep(void) {
    take();
}

SCENARIO(shm_group_fills, .bound = 3, .set_up = last_group_of_two,
         .threads = {take_and_keep, cycle}, .finish = all_come_back);
SCENARIO(shm_root_fills, .bound = 2, .set_up = either_side_of_a_hint, .threads = {cycle, cycle},
         .finish = all_come_back);

static void cycle_and_take(void) {
    cycle();
    take();
}

/* A doubt is cleared and raised again, while a third process holds the first one's look. */
SCENARIO(shm_doubts_3, .bound = 2, .set_up = last_group_of_two,
         .threads = {take_and_keep, cycle, cycle_and_take}, .finish = all_come_back);

/* ---- A dead process's block, which several want at once ---- */

static void one_of_the_dead(void) {
    uint32_t rover = 0;
    open_with_free(513, 1);
    handle = fb_shm_table_handle(&table, DEAD_OWNER, fb_shm_table_take(&table, DEAD_OWNER, &rover));
    ledger_demand(1);
}

static void adopt(void) {
    winners += fb_shm_table_adopt(&table, self(), handle) != FB_SHM_NONE;
}

static bool is_dead(uint32_t owner, void *unused) {
    (void)unused;
    return owner == DEAD_OWNER;
}

/* Only the end of the table, since each word of a sweep is a place to pre-empt. */
static void reclaim(void) {
    fb_shm_table end = table;
    end.words += 512;
    end.capacity = 2;
    end.levels = 0;
    winners += (unsigned)fb_shm_table_sweep(&end, is_dead, NULL);
}

static void one_has_won(void) {
    CHECK(winners == 1 || (winners == 0 && some_thread_is_stopped()));
    all_come_back();
}

SCENARIO(shm_adopt_against_reclaim, .bound = 3, .set_up = one_of_the_dead,
         .threads = {adopt, adopt, reclaim}, .finish = one_has_won);
