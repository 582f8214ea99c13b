/* A fork while other threads churn, grow, trim and report. */
#include "support/check.h"
#include "support/random.h"
#include "support/subject.h"
#include "support/threads.h"
#include "support/usage.h"

#include <criterion/criterion.h>
#include <stdatomic.h>
#include <sys/wait.h>
#include <unistd.h>

/* ThreadSanitizer refuses to start a thread in the child of a threaded process. */
#if defined(__SANITIZE_THREAD__)
#define CHILD_THREADS 0
#elif defined(__has_feature)
#define CHILD_THREADS !__has_feature(thread_sanitizer)
#else
#define CHILD_THREADS 1
#endif

enum { CAPACITY = 400, SHARE = 50, CHURNERS = 3 };

static const subject heap;
static subject growing, bounded;
static atomic_bool finished;

static void use_all(size_t index, void *random) {
    (void)index;
    size_t size = 8 + random_size(random, 200 * KIB);
    size_t count = FB_MIN_(200, 400 * KIB / size);
    CHECK(blocks_to_be_had(&heap, size, count) == count);
    CHECK(blocks_to_be_had(&growing, 64, 200) == 200);
    CHECK(blocks_to_be_had(&bounded, 64, SHARE) == SHARE);
}

static void churn(size_t index, void *context) {
    (void)context;
    uint64_t random = random_seed() + index;
    while (!atomic_load(&finished)) {
        use_all(index, &random);
        if (index == 0) {
            fb_trim();
            CHECK(stats_named(NULL).failures == 0);
        }
    }
}

/* Only what the vanished threads had out, or were asking for, is lost to the bounded pool. */
static void live_as_a_child(void *inherited, uint64_t random) {
    alarm(60);
    chain_free(&heap, 100, inherited);
    use_all(0, &random);
    if (CHILD_THREADS) {
        crew_run(1, use_all, &random);
    }
    fb_trim();
    use_all(0, &random);
    CHECK(blocks_to_be_had(&bounded, 64, CAPACITY) >= CAPACITY - CHURNERS * SHARE);
    fb_pool_destroy(growing.pool);
    fb_pool_destroy(bounded.pool);
    _exit(0);
}

Test(fork, the_child_allocates_starts_a_thread_trims_and_destroys) {
    growing = subject_make(growing_pool, 64, 0);
    bounded = subject_make(cached_pool, 64, CAPACITY);
    void *inherited = chain_take(&heap, 100, 1000, NULL);
    uint64_t random = random_seed();
    crew *threads = crew_start(CHURNERS, churn, NULL);
    /* A sanitizer's own locks are held while a thread starts, and a child would inherit them. */
    while (stats_of(bounded.pool).frees < 20 * (size_t)SHARE) {
        usleep(1000);
    }
    for (size_t i = 0; i < 20; i++) {
        pid_t child = fork();
        if (child == 0) {
            live_as_a_child(inherited, random + i);
        }
        int status = -1;
        cr_assert(waitpid(child, &status, 0) == child && status == 0, "status %#x", status);
    }
    atomic_store(&finished, true);
    crew_join(threads);
    chain_free(&heap, 100, inherited);
    cr_assert_eq(stats_named(NULL).in_use, 0);
}
