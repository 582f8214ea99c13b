/*
 * Usage: soak SECONDS. Sixty-four threads trade stamped blocks of every kind of allocator, and
 * each soon exits and is replaced. Between rounds everything is freed and validated.
 *
 * A round does a fixed amount of work, so its figures do not depend on the machine's speed.
 */
#include "region/validate.h"
#include "support/check.h"
#include "support/random.h"
#include "support/stamp.h"
#include "support/subject.h"
#include "support/threads.h"
#include "support/usage.h"
#include "xalloc/validate.h"

#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

enum { THREADS = 64, LIVES = 3, STEPS = 1500, SLOTS = 512, OWN = 8, KINDS = buffer_region + 1 };
enum { POOL_SIZE = 200, WARM_ROUNDS = 3, LEAST_ROUNDS = 8, TRIM_EVERY = 4 };

/* A thread holds its own blocks and one more, so bounded kinds can never be short. */
enum { CAPACITY = SLOTS + THREADS * (OWN + 1) };

static subject subjects[KINDS];
static _Atomic(void *) slots[KINDS][SLOTS];
static _Atomic uint64_t streams;
static _Atomic uint64_t allocations;

/* A block begins with its size, and the stamp that follows depends on its address. */
static void *take(kind which, uint64_t *random) {
    size_t size = POOL_SIZE;
    if (which == builtin_heap || which == growing_xalloc) {
        size =
            sizeof size + random_size(random, random_below(random, 64) == 0 ? 300 * KIB : 8 * KIB);
    } else if (which > buffer_pool) {
        size = sizeof size + random_size(random, POOL_SIZE - sizeof size);
    }
    size_t *block = subject_alloc(&subjects[which], size);
    CHECK(block != NULL);
    if (which == builtin_heap && random_below(random, 8) == 0) {
        stamp(block, size, 0);
        block = fb_realloc(block, size * 2);
        CHECK(block != NULL && stamp_holds(block, size, 0));
    }
    *block = size;
    stamp(block + 1, size - sizeof size, (uintptr_t)block);
    return block;
}

static void give(kind which, size_t *block) {
    if (block != NULL) {
        CHECK(stamp_holds(block + 1, *block - sizeof *block, (uintptr_t)block));
        subject_free(&subjects[which], block);
    }
}

static void use_a_new_pool(kind which) {
    subject made = subject_make(which, POOL_SIZE, 50);
    chain_free(&made, POOL_SIZE, chain_take(&made, POOL_SIZE, 50, NULL));
    CHECK(subject_destroy(&made) == 0);
}

static void live(size_t index, void *unused) {
    (void)index, (void)unused;
    uint64_t random = random_seed() + streams++;
    void *own[KINDS][OWN] = {0};
    for (size_t step = 0; step < STEPS; step++) {
        kind which = (kind)random_below(&random, KINDS);
        void *block = take(which, &random);
        size_t place = random_below(&random, 2 * (size_t)SLOTS);
        if (place < SLOTS) {
            give(which, atomic_exchange(&slots[which][place], block));
        } else {
            give(which, own[which][place % OWN]);
            own[which][place % OWN] = block;
        }
        size_t rarity = random_below(&random, 20000);
        if (rarity == 0) {
            fb_trim();
        } else if (rarity < 3) {
            fb_decay();
        } else if (rarity < 10) {
            fb_thread_flush();
        } else if (rarity < 15) {
            stats_named(NULL);
        } else if (rarity < 30 && which < buffer_xalloc && which != buffer_pool) {
            use_a_new_pool(which);
        }
    }
    for (size_t i = 0; i < (size_t)KINDS * OWN; i++) {
        give((kind)(i / OWN), own[i / OWN][i % OWN]);
    }
    allocations += STEPS;
}

static void live_again_and_again(size_t index, void *unused) {
    (void)index;
    for (int life = 0; life < LIVES; life++) {
        crew_run(1, live, unused);
    }
}

typedef struct figures {
    size_t busy, trimmed, mappings; /* resident bytes after a round, and after a trim */
} figures;

static figures run_round(bool trims) {
    crew_run(THREADS, live_again_and_again, NULL);
    figures now = {.busy = resident_bytes()};
    for (size_t i = 0; i < (size_t)KINDS * SLOTS; i++) {
        give((kind)(i / SLOTS), atomic_exchange(&slots[i / SLOTS][i % SLOTS], NULL));
    }
    CHECK(fb_library_validate() == 0 && fb_region_validate(subjects[buffer_region].region) == 0);
    if (trims) {
        fb_trim();
        now.trimmed = resident_bytes();
        now.mappings = mapping_count();
    }
    return now;
}

static void raise_to(figures *most, figures now) {
    most->busy = now.busy > most->busy ? now.busy : most->busy;
    most->trimmed = now.trimmed > most->trimmed ? now.trimmed : most->trimmed;
    most->mappings = now.mappings > most->mappings ? now.mappings : most->mappings;
}

static void print(const char *label, figures some) {
    printf("%-8s %7zu KiB resident, %6zu KiB after a trim, %4zu mappings\n", label, some.busy / KIB,
           some.trimmed / KIB, some.mappings);
    fflush(stdout);
}

int main(int argc, char **argv) {
    CHECK(argc == 2);
    time_t start = time(NULL);
    time_t seconds = (time_t)strtol(argv[1], NULL, 10);
    random_seed();
    for (kind which = 0; which < (kind)KINDS; which++) {
        subjects[which] = subject_make(which, POOL_SIZE, CAPACITY);
    }
    figures early = {0};
    for (int round = 0; round < WARM_ROUNDS; round++) {
        raise_to(&early, run_round(round == WARM_ROUNDS - 1));
    }
    print("early", early);

    /* What threads cache depends on how many happen to be alive at once, hence the first margin.
     * The second is for the metadata of those threads. */
    const figures limit = {early.busy * 2 + 32 * MIB, early.trimmed + 4 * MIB, early.mappings + 64};
    figures later = {0};
    size_t rounds = 0;
    for (time_t printed = start; rounds < LEAST_ROUNDS || time(NULL) - start < seconds;) {
        figures now = run_round(++rounds % TRIM_EVERY == 0);
        raise_to(&later, now);
        if (now.trimmed != 0 && time(NULL) - printed >= 30) {
            printed = time(NULL);
            print("now", now);
        }
    }
    print("most", later);
    print("limit", limit);
    printf("%zu rounds, %ju threads, %ju allocations\n", rounds + WARM_ROUNDS, (uintmax_t)streams,
           (uintmax_t)allocations);
    CHECK(later.busy <= limit.busy && later.trimmed <= limit.trimmed);
    CHECK(later.mappings <= limit.mappings);
    return 0;
}
