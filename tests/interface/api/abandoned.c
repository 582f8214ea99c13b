/* Pools and xallocs that are never destroyed, in buffers that have gone. */
#include "support/check.h"
#include "support/subject.h"
#include "support/threads.h"
#include "support/usage.h"

#include <criterion/criterion.h>
#include <sys/mman.h>

enum { SIZE = 64, CAPACITY = 100, ROOM = 1 << 20 };

static void *new_buffer(void) {
    void *memory = mmap(NULL, ROOM, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    CHECK(memory != MAP_FAILED);
    return memory;
}

static void use_and_abandon(subject made, void *memory) {
    CHECK(blocks_to_be_had(&made, SIZE, 10) == 10 && mprotect(memory, ROOM, PROT_NONE) == 0);
}

static fb_pool *pool_in(void *memory, unsigned threads) {
    return make_pool((fb_pool_config){.block_size = SIZE,
                                      .capacity = CAPACITY,
                                      .threads = threads,
                                      .memory = memory,
                                      .memory_size = ROOM});
}

static void abandon_pool(unsigned threads) {
    void *memory = new_buffer();
    use_and_abandon((subject){.pool = pool_in(memory, threads)}, memory);
}

static void abandon_xalloc(size_t capacity, unsigned threads) {
    fb_xalloc_config config = {.classes = &(fb_size_class){SIZE, capacity},
                               .class_count = 1,
                               .threads = threads,
                               .memory = new_buffer(),
                               .memory_size = ROOM};
    use_and_abandon((subject){.xalloc = make_xalloc(config)}, config.memory);
}

/* The thread had magazines in the pools that the abandoned ones replace in the registry. */
static void abandon_and_exit(size_t index, void *unused) {
    (void)index, (void)unused;
    enum { EARLIER = 2 };
    fb_pool *earlier[EARLIER];
    for (size_t i = 0; i < EARLIER; i++) {
        earlier[i] = make_pool((fb_pool_config){.block_size = SIZE, .capacity = 1, .threads = 1});
        CHECK(fb_pool_attach(earlier[i]));
    }
    CHECK(fb_pool_destroy(earlier[0]) + fb_pool_destroy(earlier[1]) == 0);
    abandon_pool(0);
    abandon_xalloc(CAPACITY, 0);
}

Test(abandoned, a_thread_exits_past_buffers_without_magazines) {
    crew_run(1, abandon_and_exit, NULL);
}

Test(abandoned, growth_decay_and_trim_touch_no_buffer) {
    for (unsigned threads = 0; threads <= 2; threads += 2) {
        abandon_pool(threads);
        abandon_xalloc(CAPACITY, threads);
    }
    abandon_xalloc(0, 0);
    for (size_t size = 1000; size <= 100000; size *= 10) {
        cr_assert_eq(blocks_to_be_had(&(subject){0}, size, 16 * MIB / size), 16 * MIB / size);
    }
    size_t returned = fb_decay();
    cr_assert_gt(returned + fb_trim(), 0);
}

Test(abandoned, magazines_that_a_trim_passed_over_go_back_at_a_flush) {
    fb_pool *pool = pool_in(new_buffer(), 1);
    fb_pool_free(pool, fb_pool_alloc(pool));
    fb_trim();
    fb_thread_flush();
    cr_assert(stats_of(pool).cached == 0 && fb_pool_destroy(pool) == 0);
}
