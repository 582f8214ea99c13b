/*
 * A fiber allocates on one thread and frees on another. With the library inlined into the fiber,
 * a compiler may keep the first thread's thread-local address across the switch. The free would
 * then land in the first thread's magazine, where the second thread's flush cannot reach it.
 */
#include "support/check.h"
#include "support/threads.h"

#include <fbmt/fbmt.h>
#include <ucontext.h>

static ucontext_t fiber, host;
static fb_pool *pool;

__attribute__((flatten)) static void fiber_main(void) {
    for (;;) {
        void *general = fb_malloc(64);
        void *pooled = fb_pool_alloc(pool);
        CHECK(general != NULL && pooled != NULL);
        swapcontext(&fiber, &host);
        fb_free(general);
        fb_pool_free(pool, pooled);
    }
}

static void check_nothing_cached(const fb_stats *row, void *in_use) {
    CHECK(row->cached == 0);
    *(size_t *)in_use += row->in_use;
}

/* The thread stays alive, so that the next one has thread-local data at another address. */
static void host_the_fiber(size_t index, void *context) {
    (void)index;
    (void)context;
    swapcontext(&host, &fiber);
    fb_thread_flush();
    size_t in_use = 0;
    fb_stats_visit(check_nothing_cached, &in_use);
    CHECK(in_use == 2);
    crew_park();
}

int main(void) {
    static char stack[256 * 1024];
    CHECK(fb_pool_create(&(fb_pool_config){.block_size = 64}, &pool) == FB_OK);
    CHECK(getcontext(&fiber) == 0);
    fiber.uc_stack = (stack_t){.ss_sp = stack, .ss_size = sizeof stack};
    makecontext(&fiber, fiber_main, 0);
    crew *hosts[4];
    for (size_t i = 0; i < 4; i++) {
        hosts[i] = crew_start_and_park(1, host_the_fiber, NULL);
    }
    for (size_t i = 0; i < 4; i++) {
        crew_join(hosts[i]);
    }
    return 0;
}
