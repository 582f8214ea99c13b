#include "probes/scenes.h"

#include "harness/heap.h"
#include "harness/random.h"
#include "probes/half_full.h"
#include "probes/stepper.h"

#include <dlfcn.h>
#include <fbmt/malloc.h>
#include <sys/prctl.h>

enum { WARM_ROUNDS = 3, FIRST_SIZE = 64, IDLE_SIZE = 100, NEXT_SIZE = 1600 };
enum { FIRST_SHIFT = 128, LAST_SHIFT = 32 << 10 };
enum { LARGE_SIZE = 32 << 10, LARGE_OCTAVES = 4, REPLACEMENTS = (SCENE_CALLS - 1) / 2 };

static size_t count;
static void **blocks;
static uint64_t random_state;
static unsigned octaves = WIDE_OCTAVES; /* 0: all blocks have FIRST_SIZE bytes */

static size_t next_size(uint64_t *state) {
    return octaves ? random_size(random_draw(state), SMALLEST, octaves) : FIRST_SIZE;
}

static void fill(void *(*take)(size_t)) {
    for (size_t i = 0; i < count; i++) {
        blocks[i] = stamped(take(next_size(&random_state)));
    }
}

static void drain(void (*give)(void *), size_t filled) {
    random_shuffle(&random_state, blocks, filled);
    for (size_t i = 0; i < filled; i++) {
        give(checked(blocks[i]));
    }
}

/* The order of freeing differs from round to round, and the sizes may. */
static void fourth_round(bool same_sizes) {
    for (size_t round = 0; round <= WARM_ROUNDS; round++) {
        uint64_t sizes = random_seed(same_sizes ? 1 : 1 + round);
        bool watched = round == WARM_ROUNDS;
        uint64_t order = random_state;
        if (watched) {
            watch_begin();
        }
        random_state = sizes;
        fill(watched ? watch_malloc : heap.malloc);
        random_state = order;
        drain(watched ? watch_free : heap.free, count);
    }
}

static void warm(void) {
    fourth_round(true);
}

/* Not quite warm: the round can need more blocks of a size than any before it. */
static void drift(void) {
    fourth_round(false);
}

static void every_class(void) {
    octaves = CLASS_OCTAVES;
    warm();
}

static void one_class(void) {
    octaves = 0;
    warm();
}

/* One call for each class, which is known by its usable size. */
static void reserve_cycle(__typeof__(fb_reserve) *reserve) {
    enum { SIZES = 64 << 10 };
    __typeof__(fb_usable_size) *usable_size = NULL;
    *(void **)&usable_size = dlsym(RTLD_DEFAULT, "fb_usable_size");
    size_t *needed = scratch(SIZES, sizeof *needed);
    uint64_t sizes = random_seed(1);
    for (size_t left = count; left; left--) {
        void *block = heap_take(next_size(&sizes));
        needed[usable_size(block)]++;
        heap_give(block);
    }
    for (size_t size = 0; size < SIZES; size++) {
        if (needed[size] && reserve(size, needed[size]) != FB_OK) {
            die("cannot reserve %zu blocks of %zu bytes", needed[size], size);
        }
    }
}

/* A peer has no such call, and just runs the cycle. */
static void reserved(void) {
    __typeof__(fb_reserve) *reserve = NULL;
    *(void **)&reserve = dlsym(RTLD_DEFAULT, "fb_reserve");
    octaves = CLASS_OCTAVES;
    if (reserve) {
        reserve_cycle(reserve);
    }
    warm();
}

static void first_call(void) {
    watch_begin();
    watch_malloc(FIRST_SIZE);
}

static void *new_thread(void *unused) {
    (void)unused;
    first_call();
    watch_end();
}

static void first_in_thread(void) {
    heap_give(heap_take(FIRST_SIZE));
    pthread_join(thread_start(new_thread, NULL), NULL);
}

static void growth(void) {
    heap_give(heap_take(FIRST_SIZE));
    watch_begin();
    fill(watch_malloc);
}

static void growth_of_every_class(void) {
    octaves = CLASS_OCTAVES;
    growth();
}

static void watched_round(size_t size) {
    size_t taken = count * FIRST_SHIFT / size;
    for (size_t i = 0; i < taken; i++) {
        blocks[i] = stamped(watch_malloc(size));
    }
    drain(watch_free, taken);
}

/* The same bytes go through two rounds at each of several sizes, and one more at the first. */
static void shift_sizes(void) {
    heap_give(heap_take(FIRST_SIZE));
    watch_begin();
    for (size_t size = FIRST_SHIFT; size <= LAST_SHIFT; size *= 4) {
        watched_round(size);
        watched_round(size);
    }
    watched_round(FIRST_SHIFT);
}

/* Small blocks are freed at random, and then as many bytes are taken in another size. */
static void switch_size(void) {
    for (size_t i = 0; i < count; i++) {
        blocks[i] = heap_take(IDLE_SIZE);
    }
    watch_begin();
    drain(watch_free, count);
    for (size_t bytes = 0; bytes < count * IDLE_SIZE; bytes += NEXT_SIZE) {
        stamped(watch_malloc(NEXT_SIZE));
    }
}

static void *take_large(uint64_t draw) {
    return stamped(watch_malloc(random_size(draw, LARGE_SIZE, LARGE_OCTAVES)));
}

static void replace_large(void) {
    /* One byte of each block is written. With huge pages, gigabytes would become resident. */
    prctl(PR_SET_THP_DISABLE, 1UL, 0UL, 0UL, 0UL);
    heap_give(heap_take(FIRST_SIZE));
    watch_begin();
    for (size_t i = 0; i < count; i++) {
        blocks[i] = take_large(random_draw(&random_state));
    }
    for (size_t i = 0; i < REPLACEMENTS * count; i++) {
        uint64_t draw = random_draw(&random_state);
        void **slot = &blocks[random_slot(draw, count)];
        watch_free(checked(*slot));
        *slot = take_large(draw);
    }
}

static void half_full(void) {
    half_full_open();
    watch_begin();
    half_full_replace(argument_number("pairs"), watch_malloc, watch_free);
}

static void known_answer(void) {
    heap.malloc = stepper_sample;
    first_call();
}

void scene_play(void) {
    static const struct {
        const char *name;
        void (*play)(void);
    } scenes[] = {{"warm", warm},
                  {"drift", drift},
                  {"short", every_class},
                  {"long", every_class},
                  {"short-one", one_class},
                  {"long-one", one_class},
                  {"reserved", reserved},
                  {"spread", growth_of_every_class},
                  {"shift", shift_sizes},
                  {"first", first_call},
                  {"thread", first_in_thread},
                  {"growth", growth},
                  {"switch", switch_size},
                  {"large", replace_large},
                  {"half-full", half_full},
                  {"known", known_answer}};
    count = argument_number("count");
    blocks = scratch(count, sizeof *blocks);
    random_state = random_seed(0);
    for (size_t i = 0; i < COUNT_OF(scenes); i++) {
        if (argument_is("scene", scenes[i].name)) {
            scenes[i].play();
            watch_end();
        }
    }
    die("there is no scene %s", argument("scene"));
}
