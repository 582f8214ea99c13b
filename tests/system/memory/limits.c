/* The OS says no: limits on the address space, and on locked memory. */
#include "support/check.h"
#include "support/confine.h"
#include "support/random.h"
#include "support/subject.h"
#include "support/threads.h"
#include "support/usage.h"

#include <criterion/criterion.h>
#include <errno.h>
#include <setjmp.h>
#include <sys/mman.h>
#include <ucontext.h>

static const subject heap;

static void most_of_the_room_serves_each_size_in_turn(size_t room) {
    static const size_t sizes[] = {200, 5000, 100000, 3 * MIB, 64, 20 * MIB, 30000};
    size_t counts[COUNT_OF(sizes)];
    leave_room(room);
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        errno = 0;
        counts[i] = blocks_to_be_had(&heap, sizes[i], SIZE_MAX);
        CHECK(errno == ENOMEM);
    }
    leave_room(SIZE_MAX);
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        cr_expect_gt(counts[i] * sizes[i], room / 2, "%zu of size %zu", counts[i], sizes[i]);
    }
}

Test(limits, room_for_32_mib) {
    most_of_the_room_serves_each_size_in_turn(32 * MIB);
}

Test(limits, room_for_100_mib) {
    most_of_the_room_serves_each_size_in_turn(100 * MIB);
}

/* Leaves the heap with that much idle, and the process with no more room than `left`. */
static void leave_room_idle(size_t idle, size_t left) {
    CHECK(blocks_to_be_had(&heap, 30000, idle / 30000) == idle / 30000);
    leave_room(left);
}

Test(limits, room_that_is_idle_serves_a_resize_and_a_creation) {
    void *block = fb_malloc(200 * MIB);
    leave_room_idle(160 * MIB, 8 * MIB);
    block = fb_realloc(block, 350 * MIB);
    leave_room(SIZE_MAX);
    cr_assert_not_null(block);
    leave_room_idle(32 * MIB, 0);
    make_pool((fb_pool_config){.block_size = KIB, .capacity = 16 * KIB});
    leave_room(SIZE_MAX);
    leave_room_idle(32 * MIB, 0);
    make_pool((fb_pool_config){.block_size = KIB});
    leave_room(SIZE_MAX);
    leave_room_idle(32 * MIB, 0);
    make_xalloc((fb_xalloc_config){0});
    leave_room(SIZE_MAX);
}

Test(limits, a_block_of_a_cycle_can_still_grow_to_the_limit) {
    leave_room(450 * MIB);
    fb_free(fb_malloc(200 * MIB));
    void *block = fb_malloc(200 * MIB);
    void *grown = fb_realloc(block, 350 * MIB);
    leave_room(SIZE_MAX);
    cr_assert(block != NULL && grown != NULL);
}

Test(limits, a_large_block_needs_little_more_room_than_itself) {
    leave_room(17 * MIB);
    void *block = fb_malloc(16 * MIB);
    leave_room(SIZE_MAX);
    cr_assert_not_null(block);
}

static void *chain;

static void free_when_woken(size_t index, void *from) {
    (void)index;
    crew_park();
    errno = EDOM;
    chain_free(from, 64, chain);
    CHECK(errno == EDOM);
}

/* P5. The thread that frees has never called the library, and there is no memory to set it up. */
static void frees_work_with_no_memory_left(kind which) {
    subject from = subject_make(which, 64, 0);
    crew *stranger = crew_start_and_park(1, free_when_woken, &from);
    size_t count = 0;
    leave_room(24 * MIB);
    chain = chain_take(&from, 64, SIZE_MAX, &count);
    leave_room(0);
    crew_join(stranger);
    size_t again = blocks_to_be_had(&from, 64, count);
    leave_room(SIZE_MAX);
    cr_assert(count > 100000 && again == count, "%zu, then %zu", count, again);
    cr_assert_eq(subject_destroy(&from), 0);
}
TEST_KINDS(FROM_THE_OS, limits, frees_work_with_no_memory_left);

static bool lift_the_limit(const char *name, size_t size, void *asked_for) {
    (void)name;
    *(size_t *)asked_for = size;
    leave_room(SIZE_MAX);
    return true;
}

Test(limits, each_call_says_that_memory_ran_out_and_recovers) {
    fb_pool *pool = NULL;
    fb_xalloc *xalloc = NULL;
    fb_size_class only = {KIB, 64 * KIB};
    fb_xalloc_config classes = {.classes = &only, .class_count = 1};
    leave_room(0);
    CHECK(fb_thread_init() == FB_OK); /* the first threads' records are static */
    CHECK(fb_pool_create(&(fb_pool_config){.block_size = KIB, .capacity = KIB}, &pool) ==
          FB_NO_MEMORY);
    CHECK(fb_xalloc_create(&classes, &xalloc) == FB_NO_MEMORY);
    CHECK(fb_malloc(1) == NULL && errno == ENOMEM);
    leave_room(16 * MIB);
    CHECK(fb_reserve(KIB, 64 * KIB) == FB_NO_MEMORY);
    CHECK(blocks_to_be_had(&heap, 100, 80000) == 80000);

    size_t asked_for = 0;
    fb_set_oom_handler(lift_the_limit, &asked_for);
    cr_assert(fb_malloc(64 * MIB) != NULL && asked_for == 64 * MIB);
    cr_assert(pool == NULL && xalloc == NULL && fb_thread_init() == FB_OK);
}

static jmp_buf escape;
static size_t escapes;

static bool jump_out(const char *name, size_t size, void *unused) {
    (void)name, (void)size, (void)unused;
    escapes++;
    longjmp(escape, 1);
}

static void ask_too_much(void) {
    if (setjmp(escape) == 0) {
        fb_free(fb_malloc(GIB));
    }
}

/* Each fiber's stack lies just below the last one's, which has gone. */
Test(limits, a_handler_may_jump_out_on_a_fiber_that_then_ends) {
    const size_t size = 128 * KIB;
    char *stacks = mmap(NULL, 2 * size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    fb_set_oom_handler(jump_out, NULL);
    leave_room(16 * MIB);
    for (size_t i = 2; i-- > 0;) {
        ucontext_t here;
        ucontext_t fiber;
        CHECK(getcontext(&fiber) == 0);
        fiber.uc_stack = (stack_t){.ss_sp = stacks + i * size, .ss_size = size};
        fiber.uc_link = &here;
        makecontext(&fiber, ask_too_much, 0);
        CHECK(swapcontext(&here, &fiber) == 0 && mprotect(stacks + i * size, size, PROT_NONE) == 0);
    }
    leave_room(SIZE_MAX);
    cr_assert_eq(escapes, 2);
}

static void mixed_sizes_under_the_usual_lock_limit(size_t largest) {
    static void *blocks[40000];
    uint64_t random = random_seed();
    size_t count = 0;
    allow_locking(8 * MIB);
    CHECK(mlockall(MCL_FUTURE) == 0);
    for (size_t round = 0; round < 3; round++) {
        for (size_t held = 0, size; held < 2 * MIB; held += size) {
            size = 16 + random_size(&random, largest);
            CHECK(count < COUNT_OF(blocks) && (blocks[count++] = fb_malloc(size)) != NULL);
        }
        while (count > 0) {
            fb_free(blocks[--count]);
        }
    }
    CHECK(munlockall() == 0);
    cr_assert_eq(stats_named("fb_malloc").in_use, 0);
}

Test(limits, small_sizes_hold_2_mib_under_the_usual_lock_limit) {
    mixed_sizes_under_the_usual_lock_limit(KIB);
}

Test(limits, all_sizes_hold_2_mib_under_the_usual_lock_limit) {
    mixed_sizes_under_the_usual_lock_limit(32 * KIB - 16);
}

FB_POOL_DEFINE_FULL(FB_STATIC, locks_itself, 1024, 16, 0, 0, FB_LOCK_PAGES, FB_IN_BSS);

static const fb_size_class small_class = {KIB, 16};
static const fb_pool_config locked_pool = {
    .block_size = KIB, .capacity = 16, .flags = FB_LOCK_PAGES};
static const fb_xalloc_config locked_xalloc = {
    .classes = &small_class, .class_count = 1, .flags = FB_LOCK_PAGES};

Test(limits, pages_are_locked_until_destroy) {
    fb_pool *pool = make_pool(locked_pool);
    cr_assert_geq(locked_bytes(), 16 * KIB);
    cr_assert(fb_pool_destroy(pool) == 0 && locked_bytes() == 0);
    fb_xalloc *xalloc = make_xalloc(locked_xalloc);
    cr_assert_geq(locked_bytes(), 16 * KIB);
    cr_assert(fb_xalloc_destroy(xalloc) == 0 && locked_bytes() == 0);
    cr_assert(fb_pool_alloc(locks_itself) != NULL && locked_bytes() >= 16 * KIB);
}

Test(limits, a_refused_lock_is_named_and_loses_nothing) {
    allow_locking(0);

    fb_pool *pool = NULL;
    fb_xalloc *xalloc = NULL;
    size_t mapped = 0;
    for (size_t i = 0; i < 100; i++) {
        mapped = i == 1 ? mapped_bytes() : mapped;
        CHECK(fb_pool_create(&locked_pool, &pool) == FB_CANNOT_LOCK && pool == NULL);
        CHECK(fb_xalloc_create(&locked_xalloc, &xalloc) == FB_CANNOT_LOCK && xalloc == NULL);
    }
    cr_assert_eq(mapped_bytes(), mapped);
    cr_assert_eq(fb_pool_prefault(locks_itself, FB_LOCK_PAGES), FB_CANNOT_LOCK);
    cr_assert_not_null(fb_pool_alloc(locks_itself));
}
