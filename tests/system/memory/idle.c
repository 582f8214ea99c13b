/* P6: idle memory goes back to the OS, and stays there. */
#include "blocks.h"
#include "support/check.h"
#include "support/random.h"
#include "support/stamp.h"
#include "support/subject.h"
#include "support/threads.h"
#include "support/usage.h"

#include <criterion/criterion.h>
#include <malloc.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static size_t start;

#define EXPECT_RESIDENT_UNDER(most)                                                                \
    cr_expect_lt(resident_since(start), most, "%zu KiB", resident_since(start) / KIB)

static void an_idle_pool_makes_way(size_t size) {
    for (size_t i = 0; i < 40; i++) {
        CHECK(fb_pool_alloc(make_pool((fb_pool_config){.block_size = 64})) != NULL);
    }
    subject pool = subject_make(growing_pool, 1024, 0);
    start = resident_bytes();
    /* Twice, so that it has learned to keep them. */
    blocks_to_be_had(&pool, 1024, 256 * KIB);
    blocks_to_be_had(&pool, 1024, 256 * KIB);
    for (size_t held = 0; held < 256 * MIB; held += size) {
        written(size);
    }
    EXPECT_RESIDENT_UNDER(256 * MIB + 88 * MIB);
}

Test(idle, a_pool_makes_way_for_one_large_block) {
    an_idle_pool_makes_way(256 * MIB);
}

Test(idle, a_pool_makes_way_for_small_blocks) {
    an_idle_pool_makes_way(500);
}

typedef struct shift {
    size_t count; /* of blocks for each worker */
    pthread_barrier_t all_hold;
} shift;

static void free_and_sleep(size_t index, void *context) {
    shift *work = context;
    void **blocks = all_written(100, work->count);
    (void)index;
    pthread_barrier_wait(&work->all_hold);
    free_all(blocks, work->count, true);
    free(blocks);
    crew_park();
}

/* Each shift starts when the last is asleep, which the library takes for a cycle. */
static void trim_beside_sleepers(size_t shifts, unsigned workers, size_t bytes, size_t most) {
    shift work = {.count = bytes / 100};
    CHECK(pthread_barrier_init(&work.all_hold, NULL, workers) == 0);
    CHECK(mallopt(M_MMAP_THRESHOLD, (int)MIB) == 1); /* so that the tables go when freed */
    random_seed();
    start = resident_bytes();
    for (size_t i = 0; i < shifts; i++) {
        crew_start_and_park(workers, free_and_sleep, &work);
    }
    fb_trim();
    EXPECT_RESIDENT_UNDER(most);
}

Test(idle, a_sleeping_thread_keeps_about_what_it_caches) {
    trim_beside_sleepers(1, 1, 256 * MIB, 8 * MIB);
}

Test(idle, six_threads_that_freed_together_keep_little_asleep) {
    trim_beside_sleepers(1, 6, 30 * MIB, 12 * MIB);
}

Test(idle, six_threads_that_freed_in_turn_keep_little_asleep) {
    if (page_size() > 4 * KIB) {
        cr_skip_test("there are fewer such pages than cached blocks");
    }
    trim_beside_sleepers(6, 1, 30 * MIB, 12 * MIB);
}

static void free_all_but_each(size_t step, void **blocks, size_t count) {
    for (size_t i = 0; i < count; i++) {
        if (i % step != 0) {
            fb_free(blocks[i]);
        }
    }
}

/* A survivor needs its own page, or two. */
static void survivors_keep_only_their_pages(size_t size, size_t step, bool by_decay) {
    size_t count = 128 * MIB / size;
    void **blocks = table_for(count);
    start = resident_bytes();
    fill(blocks, size, count);
    free_all_but_each(step, blocks, count);
    for (size_t i = 0; i < 3; i++) {
        by_decay ? fb_decay() : fb_trim();
    }
    EXPECT_RESIDENT_UNDER(count / step * (size + page_size()) + 4 * MIB);
    for (size_t i = 0; i < count; i++) {
        blocks[i] = i % step == 0 ? blocks[i] : written(size);
        CHECK(all_bytes_are(blocks[i], size, 1));
    }
    EXPECT_RESIDENT_UNDER(160 * MIB);
    free_all(blocks, count, false);
}

Test(idle, trim_returns_the_pages_between_small_survivors) {
    survivors_keep_only_their_pages(100, 1000, false);
}

Test(idle, trim_returns_the_pages_between_larger_survivors) {
    survivors_keep_only_their_pages(3000, 30, false);
}

Test(idle, decay_returns_the_pages_between_survivors) {
    survivors_keep_only_their_pages(100, 1000, true);
}

/* Whether the kernel lists a flag, such as "hg" or "nh", for the mapping at an address. */
static bool mapping_has(const void *address, const char *flag) {
    FILE *maps = fopen("/proc/self/smaps", "r");
    char line[512];
    bool here = false;
    CHECK(maps != NULL);
    while (fgets(line, sizeof line, maps) != NULL && !(here && strstr(line, "VmFlags:") == line)) {
        char *end;
        uintptr_t from = strtoul(line, &end, 16);
        if (*end == '-') {
            here = (uintptr_t)address - from < strtoul(end + 1, NULL, 16) - from;
        }
    }
    fclose(maps);
    CHECK(here);
    return strstr(line, flag) != NULL;
}

static void need_huge_pages(void) {
    if (access("/sys/kernel/mm/transparent_hugepage/enabled", F_OK) != 0) {
        cr_skip_test("this kernel has no transparent huge pages");
    }
}

/* The kernel takes minutes to fill such holes, so its flags are the judge. */
Test(idle, the_kernel_may_not_refill_a_trimmed_huge_page, .init = need_huge_pages) {
    size_t count = 64 * MIB / 100;
    void **blocks = all_written(100, count);
    cr_assert(mapping_has(blocks[count / 2], " hg"));
    free_all_but_each(count / 32, blocks, count);
    fb_trim();
    for (size_t i = 0; i < count; i += count / 32) {
        cr_assert(mapping_has(blocks[i], " nh"), "block %zu", i);
    }
}

Test(idle, huge_pages_for_a_direct_mapping_are_left_to_the_system, .init = need_huge_pages) {
    char *block = fb_malloc(64 * MIB);
    cr_assert(!mapping_has(block + MIB, " nh") && !mapping_has(block + MIB, " hg"));
}

Test(idle, a_peak_goes_back_in_three_decays) {
    enum { SMALL = 1000000, LARGE = 1000 };
    void **blocks = table_for(SMALL + LARGE);
    start = resident_bytes();
    /* The second peak is kept, as a cycle's would be. */
    for (size_t peak = 0; peak < 2; peak++) {
        fill(blocks, 100, SMALL);
        fill(blocks + SMALL, 100000, LARGE);
        free_all(blocks, SMALL + LARGE, true);
    }
    size_t before = resident_since(start);
    size_t returned = 0;
    cr_assert_gt(before, 100 * MIB);
    for (size_t period = 0; period < 3; period++) {
        fill(blocks, 100, 1000);
        fill(blocks + 1000, 100000, 2);
        free_all(blocks, 1002, true);
        returned += fb_decay();
    }
    size_t most = 12 * MIB + 1000 * page_size(); /* each block of the light work may keep one */
    EXPECT_RESIDENT_UNDER(most);
    cr_expect(returned + most > before && returned < before + 32 * MIB, "%zu", returned);
}

Test(idle, large_frees_keep_8_mib_with_no_trim) {
    static const size_t sizes[] = {40000, MIB, 20 * MIB};
    void **blocks = table_for(200 * MIB / sizes[0]);
    start = resident_bytes();
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        fill(blocks, sizes[i], 200 * MIB / sizes[i]);
        free_all(blocks, 200 * MIB / sizes[i], true);
        EXPECT_RESIDENT_UNDER(10 * MIB);
        fb_trim();
    }
}

static void calloc_touches_no_page_again(size_t size) {
    char *blocks[64];
    start = resident_bytes();
    for (size_t round = 0; round < 4; round++) {
        for (size_t i = 0; i < COUNT_OF(blocks); i++) {
            blocks[i] = fb_calloc(1, size);
            CHECK(blocks[i] != NULL && blocks[i][size / 2] == 0);
            blocks[i][size / 2] = 1;
        }
        EXPECT_RESIDENT_UNDER(16 * MIB);
        free_all((void **)blocks, COUNT_OF(blocks), false);
    }
}

Test(idle, calloc_touches_no_page_in_later_rounds) {
    calloc_touches_no_page_again(MIB);
    calloc_touches_no_page_again(16 * MIB);
}

Test(idle, a_small_buffer_is_as_new_after_a_trim) {
    static void *blocks[4096];
    uint64_t random = random_seed();
    size_t size = fb_xalloc_memory_size(&(fb_xalloc_config){0}) + 64 * KIB;
    void *memory = malloc(size);
    fb_xalloc *xalloc = make_xalloc((fb_xalloc_config){.memory = memory, .memory_size = size});
    size_t largest = size;
    while ((blocks[0] = fb_xalloc_malloc(xalloc, largest)) == NULL) {
        largest -= 16;
    }
    fb_free(blocks[0]);
    cr_assert_gt(largest, 56 * KIB);
    for (size_t round = 0; round < 20; round++) {
        size_t count = 0;
        for (size_t refused = 0; refused < 50 && count < COUNT_OF(blocks);) {
            blocks[count] = fb_xalloc_malloc(xalloc, random_size(&random, 4000));
            blocks[count] != NULL ? count++ : refused++;
        }
        free_all(blocks, count, true);
        fb_trim();
        blocks[0] = fb_xalloc_malloc(xalloc, largest);
        cr_assert_not_null(blocks[0], "%zu bytes, in round %zu", largest, round);
        fb_free(blocks[0]);
    }
}
