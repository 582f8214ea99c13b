/* P6: what is freed serves other sizes and other threads, and fb_trim returns it. */
#include "blocks.h"
#include "support/check.h"
#include "support/random.h"
#include "support/stamp.h"
#include "support/subject.h"
#include "support/threads.h"
#include "support/usage.h"

#include <criterion/criterion.h>
#include <semaphore.h>

static const subject heap;

static void phases(bool shuffled) {
    static const size_t sizes[] = {100, 400, 1600, 6400, 25000, 100000, 400000, 200, 3000};
    const size_t held = 128 * MIB;
    void **blocks = table_for(held / sizes[0]);
    size_t start = resident_bytes();
    for (size_t phase = 0; phase < COUNT_OF(sizes); phase++) {
        size_t count = held / sizes[phase];
        fill(blocks, sizes[phase], count);
        size_t resident = resident_since(start);
        cr_expect_leq(resident, held + held / 4, "%zu MiB at size %zu", resident / MIB,
                      sizes[phase]);
        free_all(blocks, count, shuffled);
    }
}

Test(reuse, one_size_serves_the_next_when_freed_in_order) {
    phases(false);
}

Test(reuse, one_size_serves_the_next_when_freed_at_random) {
    phases(true);
}

Test(reuse, trim_returns_small_blocks_that_were_freed_at_random) {
    void **blocks = table_for(MIB);
    uint64_t random = random_seed();
    size_t start = resident_bytes();
    size_t count = 0;
    for (size_t held = 0; held < 256 * MIB;) {
        size_t size = 16 + random_below(&random, 1008);
        blocks[count++] = written(size);
        held += size;
    }
    free_all(blocks, count, true);
    size_t before = resident_since(start);
    size_t returned = fb_trim();
    size_t after = resident_since(start);
    cr_assert_leq(after, 8 * MIB, "%zu KiB remain", after / KIB);
    cr_assert(returned + 8 * MIB >= before - after && returned <= before + 32 * MIB,
              "%zu KiB claimed, %zu KiB gone", returned / KIB, (before - after) / KIB);
    cr_assert_leq(fb_trim(), MIB, "a second trim claimed the same memory");
}

static void trim_returns_all_but_the_blocks_in_use(kind which) {
    subject from = subject_make(which, 1000, 0);
    size_t start = resident_bytes();
    void *kept[8];
    void *dropped[8];
    for (size_t i = 0; i < 8; i++) {
        kept[i] = chain_take(&from, 1000, 3, NULL);
        dropped[i] = chain_take(&from, 1000, 8000, NULL);
    }
    for (size_t i = 0; i < 8; i++) {
        chain_free(&from, 1000, dropped[i]);
    }
    fb_trim();
    cr_assert_leq(resident_since(start), 12 * MIB, "%zu KiB remain", resident_since(start) / KIB);
    cr_assert_eq(blocks_to_be_had(&from, 1000, 30000), 30000);
    for (size_t i = 0; i < 8; i++) {
        chain_free(&from, 1000, kept[i]);
    }
}
TEST_KINDS(FROM_THE_OS, reuse, trim_returns_all_but_the_blocks_in_use);

Test(reuse, trim_returns_large_blocks_and_spares_their_neighbours) {
    size_t start = resident_bytes();
    void *blocks[200];
    for (size_t i = 0; i < COUNT_OF(blocks); i++) {
        blocks[i] = written(i % 2 ? 33333 : 500001);
    }
    for (size_t i = 0; i < COUNT_OF(blocks); i += 2) {
        fb_free(blocks[i]);
    }
    fb_trim();
    cr_assert_leq(resident_since(start), 16 * MIB, "%zu KiB remain", resident_since(start) / KIB);
    for (size_t i = 1; i < COUNT_OF(blocks); i += 2) {
        cr_assert(all_bytes_are(blocks[i], 33333, 1));
        fb_free(blocks[i]);
    }
}

Test(reuse, reserved_blocks_stay_resident_through_other_sizes_and_trims) {
    blocks_to_be_had(&heap, 2000, 1);
    cr_assert_eq(fb_reserve(2000, 8000), FB_OK);
    cr_assert_eq(fb_thread_init(), FB_OK);
    for (size_t round = 0; round < 2; round++) {
        blocks_to_be_had(&heap, 500, 64000);
        fb_trim();
        size_t before = thread_page_faults();
        blocks_to_be_had(&heap, 2000, 8000);
        size_t faults = thread_page_faults() - before;
        cr_assert_leq(faults, 8, "%zu faults in 4,000 reserved pages", faults);
    }
}

enum { BATCH = 1000, BATCHES = 10000, QUEUE = 16 };

static void *queue[QUEUE];
static sem_t filled, vacant;

static void produce_or_consume(size_t index, void *context) {
    (void)context;
    for (size_t batch = 0; batch < BATCHES; batch++) {
        sem_wait(index == 0 ? &vacant : &filled);
        if (index == 0) {
            queue[batch % QUEUE] = chain_take(&heap, 64, BATCH, NULL);
        } else {
            chain_free(&heap, 64, queue[batch % QUEUE]);
        }
        sem_post(index == 0 ? &filled : &vacant);
    }
}

Test(reuse, ten_million_blocks_pass_through_a_queue_in_flat_memory) {
    sem_init(&filled, 0, 0);
    sem_init(&vacant, 0, QUEUE);
    size_t start = resident_bytes();
    crew_run(2, produce_or_consume, NULL);
    cr_assert_leq(resident_since(start), 6 * MIB, "%zu KiB", resident_since(start) / KIB);
    cr_assert_eq(stats_named(NULL).frees, (size_t)BATCH * BATCHES);
}

static void use_one_mib(size_t index, void *context) {
    (void)index;
    (void)context;
    blocks_to_be_had(&heap, KIB, KIB);
}

Test(reuse, short_threads_leave_their_memory_to_the_next) {
    crew_run(1, use_one_mib, NULL);
    size_t start = resident_bytes();
    for (size_t i = 0; i < 2000; i++) {
        crew_run(1, use_one_mib, NULL);
    }
    cr_assert_leq(resident_since(start), 3 * MIB, "%zu KiB", resident_since(start) / KIB);
}

static void hold_one_block(size_t index, void *context) {
    (void)index;
    (void)context;
    void *block = fb_malloc(100);
    crew_park();
    fb_free(block);
}

/* Or each short thread would make a slab and release it. */
Test(reuse, a_stripe_keeps_its_slab_though_others_have_idle_ones) {
    crew *holders = crew_start_and_park(2, hold_one_block, NULL);
    void *block = fb_malloc(100);
    size_t created = stats_named(NULL).created;
    fb_free(block);
    fb_thread_flush();
    cr_expect_eq(stats_named(NULL).created, created);
    crew_join(holders);
}

Test(reuse, destroy_gives_everything_back) {
    static const kind kinds[] = {growing_pool, cached_pool, growing_xalloc, cached_xalloc};
    size_t mapped = 0;
    size_t start = 0;
    for (size_t i = 0; i < 2000; i++) {
        subject from = subject_make(kinds[i % 4], 3000, 20);
        chain_take(&from, 3000, 20, NULL);
        if (kinds[i % 4] == growing_xalloc) {
            cr_assert_not_null(subject_alloc(&from, i % 100 == 2 ? 100 * MIB : MIB));
        }
        subject_destroy(&from);
        if (i == 100) {
            mapped = mapped_bytes();
            start = resident_bytes();
        }
    }
    cr_assert_leq(mapped_bytes(), mapped + MIB, "%zu KiB more", (mapped_bytes() - mapped) / KIB);
    cr_assert_leq(resident_since(start), MIB);
}
