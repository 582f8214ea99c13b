/* The built-in classes that differ from a user's: large ones, aligned ones, and any that a thread
 * has no room to cache. */
#include "heap/heap.h"
#include "heap/idle.h"
#include "magazine/thread.h"
#include "scenarios/user.h"

#define LARGE_SIZE (200 * FB_KIB)
#define ALIGNED_SIZE (32 * FB_KIB)

/* The checker follows every byte in its ledger, so only a block's start is entered. */
static void *enter(void *block) {
    CHECK(block != NULL);
    ledger_demand(1);
    ledger_add(block, 64);
    return block;
}

static void two_large(void) {
    void *first = enter(fb_malloc(LARGE_SIZE));
    give(enter(fb_malloc(LARGE_SIZE)));
    give(first);
}

static void one_aligned(void) {
    give(enter(fb_aligned_alloc(4096, ALIGNED_SIZE)));
}

static void aligned_and_flush(void) {
    one_aligned();
    fb_thread_flush();
}

static void attach(void) {
    CHECK(fb_thread_init() == FB_OK);
}

static void spend_room(void) {
    attach();
    fb_thread_record()->tally.spent = FB_THREAD_BYTES;
}

static void uncached_large(void) {
    used = (source){.size = 64};
    fb_idle_set_base(&fb_shared_heap, 0);
    as_thread(0, spend_room);
    as_thread(1, spend_room);
    as_thread(0, two_large);
    as_thread(0, two_large);
}

static void idle_aligned(void) {
    used = (source){.size = 64};
    as_thread(0, aligned_and_flush);
    as_thread(1, attach);
}

SCENARIO(large_without_caches, .bound = 1, .random = 1000, .set_up = uncached_large,
         .threads = {two_large, two_large}, .finish = audit);
SCENARIO(aligned_against_trim, .bound = 1, .random = 1000, .set_up = idle_aligned,
         .threads = {one_aligned, trim}, .finish = audit);
