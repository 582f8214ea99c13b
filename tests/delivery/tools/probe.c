/*
 * Does one thing, right or wrong, to blocks from one source.
 *
 *   probe               lists the sources
 *   probe DEED SOURCE   does that
 *   probe DEED          does it for each source in a child, since Valgrind is slow to start
 */
#include "support/check.h"
#include "support/stamp.h"
#include "support/subject.h"
#include "support/threads.h"
#include "support/usage.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

enum { COUNT = 16 };

#define CLASSES(X) X(32, COUNT) X(128, COUNT)
FB_POOL_DEFINE(plain_static, 64, COUNT);
FB_POOL_DEFINE_CACHED(cached_static, 60, COUNT, 2);
FB_XALLOC_DEFINE_FULL(FB_STATIC, classes_static, CLASSES, 0, 0, 0, 64 * KIB, FB_IN_BSS);

typedef struct source {
    const char *name;
    size_t size;
    kind which;
    void (*make)(void);  /* or NULL: subject_make */
    void *(*take)(void); /* or NULL: subject_alloc */
    size_t from;         /* an alignment, or the size before a realloc */
} source;

static const source *chosen;
static subject origin;
static void *volatile outer; /* the block that a pool lies in */

static void make_plain_static(void) {
    origin.pool = plain_static;
}
static void make_cached_static(void) {
    origin.pool = cached_static;
}
static void make_classes_static(void) {
    origin.xalloc = classes_static;
}

/* Valgrind checks at exit that blocks which lie in other blocks may do so. */
static void make_pool_in(void *memory) {
    outer = memory;
    origin.pool = make_pool((fb_pool_config){
        .block_size = chosen->size, .capacity = COUNT, .memory = outer, .memory_size = 8 * KIB});
}
static void make_in_block(void) {
    make_pool_in(fb_malloc(8 * KIB));
}
static void make_in_region(void) {
    static char memory[64 * KIB];
    make_pool_in(fb_region_alloc(make_region(memory, sizeof memory), 8 * KIB, 0));
}

static void *take_aligned(void) {
    return fb_aligned_alloc(chosen->from, chosen->size);
}

static void *take_zeroed(void) {
    void *block = fb_calloc(1, chosen->size);
    CHECK(all_bytes_are(block, chosen->size, 0));
    return block;
}

static void *take_resized(void) {
    size_t kept = chosen->from < chosen->size ? chosen->from : chosen->size;
    void *block = fb_malloc(chosen->from);
    stamp(block, chosen->from, 1);
    block = fb_realloc(block, chosen->size);
    CHECK(stamp_holds(block, kept, 1));
    return block;
}

static void *take_in_bulk(void) {
    void *blocks[3];
    CHECK(fb_pool_alloc_bulk(origin.pool, blocks, 3));
    fb_pool_free_bulk(origin.pool, blocks + 1, 2);
    return blocks[0];
}

static const source sources[] = {
    {"small", 24, builtin_heap, NULL, NULL, 0},
    {"largest_class", 32 * KIB + 7, builtin_heap, NULL, NULL, 0},
    {"large", 64 * KIB - 32, builtin_heap, NULL, NULL, 0},
    {"zeroed_large", 100 * KIB, builtin_heap, NULL, take_zeroed, 0},
    {"aligned", 256, builtin_heap, NULL, take_aligned, 256},
    {"aligned_page", 4 * KIB - 1, builtin_heap, NULL, take_aligned, 4 * KIB},
    {"run", 2 * MIB - 32, builtin_heap, NULL, NULL, 0},
    {"aligned_large", 64 * KIB, builtin_heap, NULL, take_aligned, 64 * KIB},
    {"grown_in_place", 102, builtin_heap, NULL, take_resized, 100},
    {"grown_by_moving", 1000, builtin_heap, NULL, take_resized, 100},
    {"shrunk", 900, builtin_heap, NULL, take_resized, 1000},
    {"grown_large", 110 * KIB, builtin_heap, NULL, take_resized, 100 * KIB},
    {"shrunk_large", 50 * KIB, builtin_heap, NULL, take_resized, 200 * KIB},
    {"growing_xalloc", 40, growing_xalloc, NULL, NULL, 0},
    {"bounded_xalloc", 40, bounded_xalloc, NULL, NULL, 0},
    {"cached_xalloc", 40, cached_xalloc, NULL, NULL, 0},
    {"buffer_xalloc", 40, buffer_xalloc, NULL, NULL, 0},
    {"static_xalloc", 32, 0, make_classes_static, NULL, 0},
    {"static_xalloc_large", 1000, 0, make_classes_static, NULL, 0},
    {"growing_pool", 64, growing_pool, NULL, NULL, 0},
    {"bulk", 60, growing_pool, NULL, take_in_bulk, 0},
    {"bounded_pool", 64, bounded_pool, NULL, NULL, 0},
    {"cached_pool", 60, cached_pool, NULL, NULL, 0},
    {"buffer_pool", 64, buffer_pool, NULL, NULL, 0},
    {"static_pool", 64, 0, make_plain_static, NULL, 0},
    {"cached_static_pool", 60, 0, make_cached_static, NULL, 0},
    {"pool_in_block", 64, 0, make_in_block, NULL, 0},
    {"pool_in_region", 64, 0, make_in_region, NULL, 0},
    {"region", 64, buffer_region, NULL, NULL, 0},
};

static void make_origin(void) {
    if (chosen->make != NULL) {
        chosen->make();
    } else {
        origin = subject_make(chosen->which, chosen->size, COUNT);
    }
}

static char *take(void) {
    char *block = chosen->take != NULL ? chosen->take() : subject_alloc(&origin, chosen->size);
    CHECK(block != NULL);
    return block;
}

static void use_after_free(void) {
    char *block = take();
    subject_free(&origin, block);
    ((volatile char *)block)[chosen->size - 1] = 1;
}

static void overrun(void) {
    ((volatile char *)take())[chosen->size] = 1;
}

/* On a thread, whose stack and registers are gone by the time of the search. */
static void lose_a_block(size_t index, void *unused) {
    (void)index, (void)unused;
    stamp(take(), chosen->size, 2);
}

static void leak(void) {
    crew_run(1, lose_a_block, NULL);
}

static void churn(size_t index, void *unused) {
    (void)unused;
    for (int round = 0; round < 4; round++) {
        char *blocks[] = {take(), take()};
        for (size_t i = 0; i < 2; i++) {
            stamp(blocks[i], chosen->size, index);
        }
        for (size_t i = 0; i < 2; i++) {
            CHECK(stamp_holds(blocks[i], chosen->size, index));
            subject_free(&origin, blocks[i]);
        }
    }
}

/* A block is out at exit, and holds the only pointer to one of malloc's. */
static void keep_to_the_end(size_t index, void *unused) {
    (void)index, (void)unused;
    static char *volatile kept;
    kept = take();
    void *other = malloc(100);
    memcpy(kept, &other, sizeof other);
}

static void behave(void) {
    crew_run(3, churn, NULL);
    fb_trim();
    if (origin.pool == NULL && origin.region == NULL) {
        char *block = take();
        stamp(block, fb_usable_size(block), 3);
        fb_free(block);
    }
    if (origin.pool != NULL || origin.xalloc != NULL || origin.region != NULL) {
        take();
        take();
        CHECK(subject_destroy(&origin) == 2);
        if (chosen->make == make_in_block) {
            fb_free(outer);
        }
        make_origin();
    }
    /* There Valgrind takes a pointer to the inner block for one into the outer. */
    if (chosen->make != make_in_region) {
        crew_run(1, keep_to_the_end, NULL);
    }
}

static const struct {
    const char *name;
    void (*run)(void);
} deeds[] = {
    {"behave", behave}, {"use_after_free", use_after_free}, {"overrun", overrun}, {"leak", leak}};

static int commit(const char *deed) {
    size_t index = 0;
    while (strcmp(deed, deeds[index].name) != 0) {
        CHECK(++index < COUNT_OF(deeds));
    }
    make_origin();
    deeds[index].run();
    return 0;
}

int main(int argc, char **argv) {
    for (chosen = sources; chosen < sources + COUNT_OF(sources); chosen++) {
        if (argc == 1) {
            puts(chosen->name);
        } else if (argc == 2) {
            int status;
            pid_t child = fork();
            if (child == 0) {
                return commit(argv[1]);
            }
            CHECK(child > 0 && waitpid(child, &status, 0) == child);
            fprintf(stderr, "probe: %s ended with %d\n", chosen->name, status);
        } else if (strcmp(argv[2], chosen->name) == 0) {
            return commit(argv[1]);
        }
    }
    CHECK(argc <= 2);
    return 0;
}
