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
    const fb_shm_config config = {.block_size = SIZE, .capacity = CAPACITY};
    CHECK(fb_shm_header_for(&config, &header, &layout) == FB_OK);
    CHECK(layout.size == sizeof memory && layout.levels == 2);
    fb_shm_table_open(&table, memory, &header, &layout);
    for (uint32_t rover = 0; fb_shm_table_take(&table, MAIN_OWNER, &rover) != FB_SHM_NONE;) {
    }
    for (shared = 0; shared < count; shared++) {
        CHECK(fb_shm_table_give(&table, MAIN_OWNER, first + (uint32_t)shared) == MAIN_OWNER);
    }
}

static fb_shm_fate drop_workers(uint32_t state, void *unused) {
    (void)unused;
    return (state & FB_SHM_NAME) != MAIN_OWNER ? FB_SHM_DROP : FB_SHM_KEEP;
}

/* First without a sweep, which would mend the hints; and then with all the workers dead.
 * The sweep counts each block once, also one that was in the middle of a free. */
static void all_come_back(void) {
    uint32_t rover = 0;
    size_t found = 0;
    size_t busy = ledger_demand(0);
    while (fb_shm_table_take(&table, DEAD_OWNER, &rover) != FB_SHM_NONE) {
        found++;
    }
    CHECK(found + busy >= shared);
    CHECK(fb_shm_table_sweep(&table, MAIN_OWNER, drop_workers, NULL) == shared);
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

static fb_shm_fate on_the_dead(uint32_t state, void *fate) {
    return state == DEAD_OWNER ? *(fb_shm_fate *)fate : FB_SHM_KEEP;
}

static fb_shm_fate drop_closed(uint32_t state, void *unused) {
    (void)unused;
    return state == FB_SHM_CLOSED ? FB_SHM_DROP : FB_SHM_KEEP;
}

/* Only the end of the table, since each word of a sweep is a place to pre-empt. */
static fb_shm_table end_of_table(void) {
    fb_shm_table end = table;
    end.words += 512;
    end.capacity = 2;
    end.levels = 0;
    return end;
}

static void sweep(fb_shm_judge *judge, fb_shm_fate fate) {
    fb_shm_table end = end_of_table();
    winners += (unsigned)fb_shm_table_sweep(&end, self(), judge, &fate);
}

static void reclaim(void) {
    sweep(on_the_dead, FB_SHM_DROP);
}

static void one_has_won(void) {
    CHECK(winners == 1 || (winners == 0 && some_thread_is_stopped()));
    all_come_back();
}

SCENARIO(shm_adopt_against_reclaim, .bound = 3, .set_up = one_of_the_dead,
         .threads = {adopt, adopt, reclaim}, .finish = one_has_won);

/* ---- Its sender closes instead ---- */

static void close_sender(void) {
    sweep(on_the_dead, FB_SHM_LEAVE);
}

static void recall(void) {
    sweep(drop_closed, FB_SHM_DROP);
}

static void adopt_and_win(void) {
    adopt();
    CHECK(winners == 1 && fb_shm_table_owner(&table, 513) == self());
}

SCENARIO(shm_adopt_against_close, .bound = 3, .set_up = one_of_the_dead,
         .threads = {adopt_and_win, close_sender}, .finish = one_has_won);
SCENARIO(shm_adopt_against_recall, .bound = 3, .set_up = one_of_the_dead,
         .threads = {adopt, close_sender, recall}, .finish = one_has_won);

/* ---- One thread of a view sends, while another recalls the block and uses it again ---- */

static void one_held(void) {
    uint32_t rover = 0;
    open_with_free(513, 1);
    CHECK(fb_shm_table_take(&table, DEAD_OWNER, &rover) == 513);
}

static void write_and_send(void) {
    *(int *)block_at(513) = 1;
    CHECK(fb_shm_table_handle(&table, DEAD_OWNER, 513) != 0);
}

static void recall_and_write(void) {
    uint32_t rover = 513;
    reclaim();
    if (winners != 0) {
        CHECK(fb_shm_table_take(&table, self(), &rover) == 513);
        CHECK(++*(int *)block_at(513) == 2);
    }
}

static void it_has_an_owner(void) {
    CHECK(fb_shm_table_owner(&table, 513) != 0 || some_thread_is_stopped());
}

SCENARIO(shm_send_against_recall, .bound = 3, .set_up = one_held,
         .threads = {write_and_send, recall_and_write}, .finish = it_has_an_owner);

/* ---- Two upgrade a pool of layout 1 at once, and each then adopts a block ---- */

static _Atomic uint32_t version;
static bool has_adopted[2];

static void of_layout_1(void) {
    open_with_free(0, 0);
    table.words[512] = FB_SHM_FREE | 7;
    table.words[513] = FB_SHM_HELD | 7;
    version = 1;
}

static void upgrade(void) {
    fb_shm_table end = end_of_table();
    fb_shm_table_upgrade(&end, &version);
}

static void upgrade_and_adopt(void) {
    uint32_t index = 512 + thread_number();
    upgrade();
    CHECK(fb_shm_table_adopt(&table, self(), index + 1) == index);
    has_adopted[thread_number()] = true;
}

static void nothing_is_lost(void) {
    upgrade();
    for (uint32_t i = 0; i < 2; i++) {
        uint32_t owner = fb_shm_table_owner(&table, 512 + i);
        CHECK(owner == i + 1 || (owner == FB_SHM_NOBODY && !has_adopted[i]));
    }
}

SCENARIO(shm_upgrades, .bound = 4, .set_up = of_layout_1,
         .threads = {upgrade_and_adopt, upgrade_and_adopt}, .finish = nothing_is_lost);
