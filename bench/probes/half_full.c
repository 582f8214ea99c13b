#include "probes/half_full.h"

#include "harness/heap.h"
#include "harness/random.h"

#include <fbmt/region.h>

enum { WIDE_MEAN = 765 }; /* of the sizes */

static fb_region *region;
static __typeof__(fb_region_alloc) *region_alloc;
static __typeof__(fb_region_free) *region_free;
static void **blocks;
static size_t held;
static uint64_t random_state;

static void *take_from_region(size_t size) {
    return region_alloc(region, size, 0);
}

static void give_to_region(void *block) {
    region_free(region, block);
}

static void use_region(size_t bytes, const char *creator) {
    __typeof__(fb_region_create) *create = NULL;
    HEAP_BIND(create, creator);
    HEAP_BIND(region_alloc, "region_alloc");
    HEAP_BIND(region_free, "region_free");
    if (create(scratch(bytes, 1), bytes, &region) != FB_OK) {
        die("cannot create the region");
    }
    heap.malloc = take_from_region;
    heap.free = give_to_region;
}

void half_full_replace(size_t count, void *(*take)(size_t), void (*give)(void *)) {
    for (; count; count--) {
        uint64_t draw = random_draw(&random_state);
        void **slot = &blocks[random_slot(draw, held)];
        give(checked(*slot));
        *slot = stamped(take(random_size(draw, SMALLEST, WIDE_OCTAVES)));
    }
}

void half_full_open(void) {
    size_t bytes = argument_number("count") << 10;
    if (!argument_is("kind", "malloc")) {
        use_region(bytes, argument_is("kind", "plain") ? "region_create" : "region_create_indexed");
    }
    held = bytes / 2 / WIDE_MEAN + 1;
    blocks = scratch(held, sizeof *blocks);
    random_state = random_seed(0);
    for (size_t i = 0; i < held; i++) {
        blocks[i] = heap_take(random_size(random_draw(&random_state), SMALLEST, WIDE_OCTAVES));
    }
    half_full_replace(argument_number("ageing"), heap.malloc, heap.free);
}
