/* What stays resident after a peak of held= bytes, for one case=. Every byte held is written. */
#include "harness/heap.h"
#include "harness/random.h"

#include <dlfcn.h>
#include <semaphore.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

enum { SMALL = 100, LARGE = 100000, SLEEPERS = 6, SURVIVOR_IN = 1000 };

static size_t held;
static void **blocks;
static size_t start;

static size_t resident(void) {
    size_t bytes = anonymous_bytes();
    return bytes > start ? bytes - start : 0;
}

/* Each library has its own call for it. glibc's comes last, as every process has that. */
static void trim(void) {
    union {
        void *address;
        void (*plain)(void);
        int (*with_number)(size_t);
        int (*control)(const char *, void *, size_t *, void *, size_t);
    } call;
    if ((call.address = dlsym(RTLD_DEFAULT, "fb_trim")) ||
        (call.address = dlsym(RTLD_DEFAULT, "MallocExtension_ReleaseFreeMemory"))) {
        call.plain();
    } else if ((call.address = dlsym(RTLD_DEFAULT, "mi_collect"))) {
        call.with_number(1);
    } else if ((call.address = dlsym(RTLD_DEFAULT, "mallctl"))) {
        call.control("thread.tcache.flush", NULL, NULL, NULL, 0);
        call.control("arena.4096.purge", NULL, NULL, NULL, 0); /* MALLCTL_ARENAS_ALL */
    } else if ((call.address = dlsym(RTLD_DEFAULT, "malloc_trim"))) {
        call.with_number(0);
    }
}

static size_t fill(void **table, size_t bytes, size_t size) {
    for (size_t i = 0; i < bytes / size; i++) {
        table[i] = memset(heap_take(size), STAMP, size);
    }
    return bytes / size;
}

static void give_shuffled(void **table, size_t count) {
    uint64_t random = random_seed(0);
    random_shuffle(&random, table, count);
    heap_give_all(table, count);
}

static sem_t asleep;

static void *free_and_sleep(void *table) {
    give_shuffled(table, fill(table, held / SLEEPERS, SMALL));
    sem_post(&asleep);
    pause();
    return NULL;
}

static void sleepers(void) {
    sem_init(&asleep, 0, 0);
    for (size_t i = 0; i < SLEEPERS; i++) {
        thread_start(free_and_sleep, blocks);
        sem_wait(&asleep);
    }
    trim();
}

static void survivors(void) {
    size_t count = fill(blocks, held, SMALL);
    for (size_t i = 0; i < count; i++) {
        if (i % SURVIVOR_IN != 0) {
            heap_give(blocks[i]);
        }
    }
    trim();
}

static size_t fill_with_both(void) {
    size_t count = fill(blocks, held / 2, SMALL);
    return count + fill(blocks + count, held / 2, LARGE);
}

/* Light work goes on after the peak, for tenths= of a second. */
static void peak(void) {
    size_t count = fill_with_both();
    printf("\"samples\": [%zu", resident());
    give_shuffled(blocks, count);
    for (size_t left = argument_number("tenths"); left > 0; left--) {
        heap_give_all(blocks, fill(blocks, (size_t)1000 * SMALL, SMALL));
        heap_give_all(blocks, fill(blocks, (size_t)2 * LARGE, LARGE));
        usleep(100000);
        printf(", %zu", resident());
    }
    printf("], ");
}

/* False if the process may not lock so much. */
static bool locked(void) {
    void *probe = mmap(NULL, 4 * held, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (mlock2(probe, 4 * held, MLOCK_ONFAULT) != 0 || munmap(probe, 4 * held) != 0 ||
        mlockall(MCL_FUTURE) != 0) {
        return false;
    }
    fill_with_both();
    return true;
}

int main(int argc, char **argv) {
    (void)argc;
    arguments_keep(argv);
    heap_bind();
    held = argument_number("held");
    blocks = scratch(held / SMALL + 1000, sizeof *blocks);
    printf("{");
    start = resident();
    if (argument_is("case", "sleepers")) {
        sleepers();
    } else if (argument_is("case", "survivors")) {
        survivors();
    } else if (argument_is("case", "peak")) {
        peak();
    } else if (!argument_is("case", "locked")) {
        die("there is no case %s", argument("case"));
    } else if (!locked()) {
        printf("\"resident\": null}\n");
        return 0;
    }
    printf("\"resident\": %zu}\n", resident());
    return 0;
}
