/* A region holds as much as the release's did in the same bytes. */
#include "delivery/released/cases.h"
#include "delivery/released/fence.h"
#include "delivery/released/figures.h"
#include "delivery/released/promises.h"
#include "support/check.h"
#include "support/stamp.h"

#include <stdlib.h>

static size_t count_region_blocks(fb_region *region, size_t span, size_t size, size_t alignment) {
    void **blocks = calloc(span / size + 1, sizeof(void *));
    CHECK(blocks != NULL);
    size_t count = 0;
    for (; (blocks[count] = fb_region_alloc(region, size, alignment)) != NULL; count++) {
        CHECK(count < span / size && is_aligned(blocks[count], FB_ALIGNMENT_(alignment)));
        stamp(blocks[count], size, count);
    }
    for (size_t i = 0; i < count; i++) {
        CHECK(stamp_holds(blocks[i], size, i));
        fb_region_free(region, blocks[i]);
    }
    free(blocks);
    return count;
}

static void try_region(size_t span, size_t offset) {
    static const struct {
        size_t size, alignment;
    } requests[] = {{16, 0}, {100, 0}, {100, 256}, {5000, 0}};
    begin_case("region of %zu at %zu", span, offset);
    fenced memory = fence_open(span, offset, 0xEE);
    fb_region *region;
    CHECK(fb_region_create(memory.bytes, span, &region) == FB_OK);
    size_t largest =
        no_less_than_released(fb_region_largest_free(region),
                              "bytes in one block of a region of %zu at %zu", span, offset);
    CHECK(count_region_blocks(region, span, largest, 0) >= 1);
    for (size_t i = 0; i < COUNT_OF(requests); i++) {
        size_t size = requests[i].size, alignment = requests[i].alignment;
        no_less_than_released(count_region_blocks(region, span, size, alignment),
                              "blocks of %zu aligned to %zu in a region of %zu at %zu", size,
                              alignment, span, offset);
    }
    CHECK(fb_region_destroy(region) == 0);
    fence_close(memory);
}

static size_t smallest_region(void) {
    fenced memory = fence_open(4096, 0, 0xEE);
    fb_region *region;
    size_t span = 1;
    while (fb_region_create(memory.bytes, span, &region) != FB_OK) {
        CHECK(++span <= memory.size);
    }
    CHECK(fb_region_destroy(region) == 0);
    fence_close(memory);
    return span;
}

void try_regions(void) {
    static const size_t spans[] = {256, 1000, 4096, 65536, 1000000};
    try_region(no_more_than_released(smallest_region(), "bytes for the smallest region"), 0);
    for (size_t i = 0; i < COUNT_OF(spans); i++) {
        try_region(spans[i], 0);
        try_region(spans[i], 1);
    }
}
