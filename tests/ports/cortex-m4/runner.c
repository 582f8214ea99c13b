/* Runs the scenarios that need no OS, and checks what differs without one. */
#include "board.h"
#include "portable/scenarios.h"
#include "support/check.h"

#include <fbmt/fbmt.h>

FB_POOL_DEFINE(victim, 8, 1);

static volatile bool fault_is_due;

void on_fault(void) {
    CHECK(fault_is_due);
    board_exit(0);
}

static void nothing_comes_from_an_os(void) {
    fb_pool *pool;
    fb_xalloc *xalloc;
    CHECK(fb_malloc(1) == NULL && fb_calloc(1, 1) == NULL && fb_reserve(1, 1) == FB_NO_MEMORY);
    CHECK(fb_pool_create(&(fb_pool_config){.block_size = 8}, &pool) == FB_NO_MEMORY);
    CHECK(fb_pool_create(&(fb_pool_config){.block_size = 8, .capacity = 1}, &pool) == FB_NO_MEMORY);
    CHECK(fb_xalloc_create(&(fb_xalloc_config){0}, &xalloc) == FB_NO_MEMORY);
    CHECK(fb_thread_init() == FB_OK && fb_trim() == 0 && !fb_pool_attach(victim));
    CHECK(fb_pool_prefault(victim, FB_LOCK_PAGES) == FB_OK);
}

static void misuse_faults_by_default(void) {
    void *block = fb_pool_alloc(victim);
    fb_pool_free(victim, block);
    fault_is_due = true;
    fb_pool_free(victim, block);
}

int main(void) {
#define RUN(name) board_print(#name "\n"), name();
    SCENARIOS_ANYWHERE(RUN)
    RUN(nothing_comes_from_an_os)
    RUN(misuse_faults_by_default)
    return 1;
}
