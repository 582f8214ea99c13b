/* Runs the scenarios that need no OS, and checks what differs without one. */
#include "board.h"
#include "delivery/portable/scenarios.h"
#include "support/check.h"

#include <fbmt/fbmt.h>

FB_POOL_DEFINE(victim, 8, 1);

static volatile bool fault_is_due;

void on_fault(void) {
    CHECK(fault_is_due);
    board_exit(0);
}

#define WRAPS(X) X(1016, 1 << 22) X(8, 2)
FB_XALLOC_DEFINE(wrapped, WRAPS);

static void a_size_that_wraps_is_refused(void) {
    CHECK(fb_xalloc_prefault(wrapped, 0) == FB_BAD_SIZE && fb_xalloc_malloc(wrapped, 8) == NULL);
}

static void nothing_comes_from_an_os(void) {
    fb_pool *pool;
    fb_xalloc *xalloc;
    CHECK(fb_malloc(1) == NULL && fb_calloc(1, 1) == NULL && fb_reserve(1, 1) == FB_NO_MEMORY);
    CHECK(fb_pool_create(&(fb_pool_config){.block_size = 8}, &pool) == FB_NO_MEMORY);
    CHECK(fb_pool_create(&(fb_pool_config){.block_size = 8, .capacity = 1}, &pool) == FB_NO_MEMORY);
    fb_xalloc_config config = {.classes = &(fb_size_class){8, 1}, .class_count = 1};
    CHECK(fb_xalloc_create(&config, &xalloc) == FB_NO_MEMORY);
    CHECK(fb_thread_init() == FB_OK && fb_trim() == 0 && !fb_pool_attach(victim));
    CHECK(fb_pool_prefault(victim, FB_LOCK_PAGES) == FB_OK);
}

#ifdef FB_BOUNDED_ONLY
#define GROWING(X) X(8, 0)
#define BOUNDED(X) X(8, 1)
FB_XALLOC_DEFINE_FULL(FB_STATIC, growing, GROWING, 0, 0, 0, 1024, FB_IN_BSS);
FB_XALLOC_DEFINE_FULL(FB_STATIC, with_extra, BOUNDED, 0, 0, 0, 1024, FB_IN_BSS);

static void growth_is_refused(void) {
    static char memory[4096];
    fb_xalloc *xalloc;
    CHECK(fb_xalloc_prefault(growing, 0) == FB_BAD_CONFIG && fb_xalloc_malloc(growing, 8) == NULL);
    CHECK(fb_xalloc_prefault(with_extra, 0) == FB_BAD_CONFIG);
    fb_xalloc_config config = {.memory = memory, .memory_size = sizeof memory};
    CHECK(fb_xalloc_create(&config, &xalloc) == FB_BAD_CONFIG);
    config.classes = &(fb_size_class){8, 1};
    config.class_count = 1;
    CHECK(fb_xalloc_create(&config, &xalloc) == FB_OK && fb_xalloc_malloc(xalloc, 9) == NULL);
    CHECK(fb_xalloc_malloc(xalloc, 8) != NULL && fb_xalloc_destroy(xalloc) == 1);
}
#else
/* More than the list of them has room for. */
static void every_xalloc_keeps_its_limit(void) {
    enum { XALLOCS = 34, BYTES = 1200, LIMIT = 200 };
    static char memory[XALLOCS][BYTES];
    fb_xalloc *xallocs[XALLOCS];
    size_t out[XALLOCS] = {0};
    for (size_t i = 0; i < XALLOCS; i++) {
        fb_xalloc_config config = {.memory = memory[i], .memory_size = BYTES};
        CHECK(fb_xalloc_create(&config, &xallocs[i]) == FB_OK);
        fb_xalloc_set_limit(xallocs[i], LIMIT);
        while (fb_xalloc_malloc(xallocs[i], 40) != NULL) {
            out[i]++;
        }
    }
    for (size_t i = 0; i < XALLOCS; i++) {
        CHECK(out[i] == LIMIT / 40 && fb_xalloc_destroy(xallocs[i]) == out[i]);
    }
}
#endif

static void misuse_faults_by_default(void) {
    void *block = fb_pool_alloc(victim);
    fb_pool_free(victim, block);
    fault_is_due = true;
    fb_pool_free(victim, block);
}

int main(void) {
#define RUN(name) board_print(#name "\n"), name();
    SCENARIOS_BOUNDED(RUN)
#ifdef FB_BOUNDED_ONLY
    RUN(growth_is_refused)
#else
    SCENARIOS_GROWING(RUN)
    RUN(every_xalloc_keeps_its_limit)
#endif
    RUN(a_size_that_wraps_is_refused)
    RUN(nothing_comes_from_an_os)
    RUN(misuse_faults_by_default)
    return 1;
}
