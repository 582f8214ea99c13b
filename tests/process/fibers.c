/*
 * A fiber allocates on one thread and frees on another. With the library inlined into the fiber,
 * a compiler may keep the first thread's thread-local address across the switch. The free would
 * then land in the first thread's magazine, where the second thread's flush cannot reach it.
 * On x86-64, gcc 12 and clang 14 pass even with the calls inlined: this guards other toolchains.
 */
#include "support/check.h"
#include "support/threads.h"

#include <fbmt/fbmt.h>
#include <ucontext.h>

static ucontext_t fiber, host;
static fb_pool *pool;

__attribute__((flatten)) static void fiber_main(void) {
    /* The first thread's magazines are in use, and have room for a stray block. */
    fb_free(fb_malloc(64));
    fb_pool_free(pool, fb_pool_alloc(pool));
    void *general = fb_malloc(64);
    void *pooled = fb_pool_alloc(pool);
    CHECK(general != NULL && pooled != NULL);
    swapcontext(&fiber, &host);
    fb_free(general);
    fb_pool_free(pool, pooled);
    swapcontext(&fiber, &host);
}

static void add_row(const fb_stats *row, void *context) {
    fb_stats *sum = context;
    sum->cached += row->cached;
    sum->in_use += row->in_use;
}

static fb_stats totals(void) {
    fb_stats sum = {0};
    fb_stats_visit(add_row, &sum);
    return sum;
}

static void host_the_fiber(size_t index, void *context) {
    (void)index;
    (void)context;
    swapcontext(&host, &fiber);
    crew_park();
}

int main(void) {
    static char stack[256 * 1024];
    CHECK(fb_pool_create(&(fb_pool_config){.block_size = 64}, &pool) == FB_OK);
    CHECK(getcontext(&fiber) == 0);
    fiber.uc_stack = (stack_t){.ss_sp = stack, .ss_size = sizeof stack};
    makecontext(&fiber, fiber_main, 0);
    crew *first = crew_start_and_park(1, host_the_fiber, NULL);
    fb_stats before = totals();

    swapcontext(&host, &fiber);
    fb_thread_flush();
    fb_stats after = totals();
    CHECK(before.in_use == 2 && after.in_use == 0 && after.cached == before.cached);
    crew_join(first);
    return 0;
}
