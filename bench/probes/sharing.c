/*
 * What rounds= rounds of a workload do to shared cache lines, in a build of the library that
 * reports its atomic operations and believes that there are processors= processors.
 *
 * Every thread counts as a core with a cache of no limit. A write is shared if another thread has
 * touched the line since this one last wrote it. A swap is a CAS or another read-modify-write.
 */
#include "harness/support.h"
#include "probes/hooks.h"
#include "speed/team.h"

#include <sched.h>
#include <stdatomic.h>
#include <stdio.h>
#include <sys/mman.h>

/* Lines whose addresses differ by a multiple of 4 GiB share a record. */
enum { LINE_SHIFT = 6, LINES = 1 << 26, NOBODY = 0, SEVERAL = UINT16_MAX, TURN = 2000 };

/* All relaxed: the records order nothing, and a race between two notes costs one count. */
static struct line {
    _Atomic uint16_t holder;  /* who has it cached */
    _Atomic uint16_t swapper; /* who has swapped in it while counting */
    _Atomic uint32_t swaps;
} * lines;

static struct APART tally {
    uint64_t shared_stores, swaps, shared_swaps, retries;
    uint64_t busiest; /* the most swaps seen in one line with several swappers */
    uint64_t stores;
} * tallies;

/* These change only while the other threads wait at a barrier, or before they start. */
static bool counting, taking_turns;

static atomic_uint threads_seen;
static _Thread_local uint16_t self;

#define GET(field) atomic_load_explicit(&(field), memory_order_relaxed)
#define SET(field, value) atomic_store_explicit(&(field), value, memory_order_relaxed)

/* The watched build is linked with --wrap=fb_os_processors. */
unsigned pretended_processors(void) __asm__("__wrap_fb_os_processors");
unsigned pretended_processors(void) {
    return (unsigned)argument_number("processors");
}

/* Adds this thread to a set that knows only nobody, one and several. True if it is then alone. */
static bool join(_Atomic uint16_t *set) {
    uint16_t before = GET(*set);
    uint16_t after = before == NOBODY || before == self ? self : SEVERAL;
    if (after != before) {
        SET(*set, after);
    }
    return after == self;
}

static void count_swap(struct tally *tally, struct line *line, bool shared) {
    uint64_t swaps = atomic_fetch_add_explicit(&line->swaps, 1, memory_order_relaxed) + 1;
    if (!join(&line->swapper) && swaps > tally->busiest) {
        tally->busiest = swaps;
    }
    tally->swaps++;
    tally->shared_swaps += shared;
}

void bench_before_atomic(enum bench_access kind, const volatile void *address) {
    if (!lines) {
        return;
    }
    if (self == NOBODY) {
        self = (uint16_t)++threads_seen;
    }
    struct line *line = &lines[((uintptr_t)address >> LINE_SHIFT) % LINES];
    bool shared = !join(&line->holder);
    if (kind == BENCH_LOAD) {
        return;
    }
    if (shared) {
        SET(line->holder, self);
    }

    struct tally *tally = &tallies[self - 1];
    /* A whole time slice would let a thread run alone for far longer than on a core of its own. */
    if (kind == BENCH_STORE && taking_turns && ++tally->stores % TURN == 0) {
        sched_yield();
    }
    if (counting && kind == BENCH_STORE) {
        tally->shared_stores += shared;
    } else if (counting) {
        count_swap(tally, line, shared);
    }
}

bool bench_after_cas(bool succeeded) {
    if (counting && !succeeded) {
        tallies[self - 1].retries++;
    }
    return succeeded;
}

static void report(size_t threads, double calls) {
    struct tally all = {0};
    for (const struct tally *each = tallies; each < tallies + threads; each++) {
        all.shared_stores += each->shared_stores;
        all.swaps += each->swaps;
        all.shared_swaps += each->shared_swaps;
        all.retries += each->retries;
        all.busiest = each->busiest > all.busiest ? each->busiest : all.busiest;
    }
    printf("{\"calls\": %.0f, \"shared_stores\": %.0f, \"swaps\": %.0f, \"shared_swaps\": %.0f, "
           "\"retries\": %.0f, \"busiest\": %.0f}\n",
           calls, (double)all.shared_stores, (double)all.swaps, (double)all.shared_swaps,
           (double)all.retries, (double)all.busiest);
}

int main(int argc, char **argv) {
    (void)argc;
    arguments_keep(argv);
    size_t threads = argument_number("threads");
    if (threads >= SEVERAL) {
        die("threads=%zu: at most %d can be told apart", threads, SEVERAL - 1);
    }
    taking_turns = threads > argument_number("cores");
    tallies = scratch(threads, sizeof *tallies);
    lines = mmap(NULL, LINES * sizeof *lines, PROT_READ | PROT_WRITE,
                 MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (lines == MAP_FAILED) {
        die("no memory for the records of cache lines");
    }

    team_start();
    size_t rounds = argument_number("rounds");
    counting = true;
    team_run(rounds);
    counting = false;
    if (threads_seen == 0) {
        die("%s reports no atomic operations", argument("library"));
    }
    team_stop();
    report(threads, 2 * team_pairs() * (double)rounds);
}
