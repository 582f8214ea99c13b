/* What an xalloc does with the bytes that its bounded classes leave. */
#include "delivery/portable/scenarios.h"
#include "support/check.h"
#include "support/stamp.h"

#include <fbmt/fbmt.h>

enum { ROOM = 16384, SLOTS = 24, SEED = 1 };

static unsigned char room[ROOM + 1];
static const fb_size_class mixed[] = {{24, 0}, {64, 3}, {200, 0}};

static fb_xalloc *make_in_room(size_t offset, fb_xalloc_config config) {
    fb_xalloc *xalloc;
    config.name = "extra";
    config.memory = room + offset;
    config.memory_size = ROOM - offset;
    CHECK(fb_xalloc_create(&config, &xalloc) == FB_OK);
    return xalloc;
}

void the_only_block_grows_and_shrinks_in_place(void) {
    fb_xalloc *xalloc = make_in_room(0, (fb_xalloc_config){0});
    size_t size = 1;
    void *block = fb_xalloc_malloc(xalloc, size);
    for (void *larger; stamp(block, size, size), (larger = fb_realloc(block, size + 37)) != NULL;
         size += 37) {
        CHECK(stamp_holds(block = larger, size, size));
    }
    CHECK(size > ROOM / 10 * 7 && stamp_holds(block, size, size));
    CHECK(fb_realloc(block, 1000) != NULL && fb_xalloc_malloc(xalloc, size - 3000) != NULL);
    CHECK(fb_xalloc_destroy(xalloc) == 2);
}

static bool is_ours(const fb_stats *row) {
    return row->name[0] == 'e' && row->name[1] == 'x';
}

static void expect_no_calls(const fb_stats *row, void *unused) {
    (void)unused;
    CHECK(!is_ours(row) || (row->created == 10 && row->allocations == 0 && row->frees == 0));
}

void a_reserve_outlasts_a_shortage(void) {
    fb_xalloc *xalloc = make_in_room(0, (fb_xalloc_config){.classes = mixed, .class_count = 3});
    fb_set_default(xalloc);
    CHECK(fb_reserve(200, 10) == FB_OK && fb_reserve(200, 1000) == FB_NO_MEMORY);
    CHECK(fb_reserve(201, 1) == FB_BAD_SIZE);
    fb_stats_visit(expect_no_calls, NULL);
    size_t out = 10;
    while (fb_malloc(300) != NULL || fb_malloc(1) != NULL) {
        out++;
    }
    for (size_t i = 0; i < 10; i++) {
        CHECK(fb_malloc(200) != NULL);
    }
    CHECK(fb_malloc(200) == NULL && fb_xalloc_destroy(xalloc) == out);
}

static bool free_once(const char *name, size_t size, void *neighbour) {
    void *block = *(void **)neighbour;
    (void)name, (void)size;
    *(void **)neighbour = NULL;
    fb_free(block);
    return block != NULL;
}

void a_handler_can_make_room_behind_a_block(void) {
    fb_xalloc *xalloc = make_in_room(0, (fb_xalloc_config){.classes = mixed, .class_count = 3});
    void *block = fb_xalloc_malloc(xalloc, 7000), *neighbour = fb_xalloc_malloc(xalloc, 5000);
    fb_set_oom_handler(free_once, (void *)&neighbour);
    CHECK(neighbour != NULL && fb_realloc(block, 12000) == block);
    fb_set_oom_handler(NULL, NULL);
    CHECK(fb_xalloc_destroy(xalloc) == 1);
}

static size_t refused;

static void count_refusal(fb_status what, const void *block, const char *name, void *context) {
    (void)what, (void)block, (void)name, (void)context;
    refused++;
}

void blocks_of_a_buffers_last_xalloc_are_foreign(void) {
    const fb_xalloc_config config = {.classes = mixed, .class_count = 3};
    const size_t sizes[] = {24, 64, 1000};
    fb_set_misuse_handler(count_refusal, NULL);
    for (size_t i = refused = 0; i < COUNT_OF(sizes); i++) {
        fb_xalloc *xalloc = make_in_room(0, config);
        void *volatile stale = fb_xalloc_malloc(xalloc, sizes[i]);
        CHECK(fb_xalloc_destroy(xalloc) == 1);
        xalloc = make_in_room(0, config);
        fb_free(stale);
        CHECK(refused == i + 1 && fb_xalloc_destroy(xalloc) == 0);
    }
    fb_set_misuse_handler(NULL, NULL);
}

/* ---- Random calls, against a tally ---- */

static uint32_t seed;
static struct {
    void *block;
    size_t usable;
} slots[SLOTS];

static size_t pick(size_t limit) {
    seed = seed * 1664525 + 1013904223;
    return (seed >> 8) % limit;
}

static bool is_in_a_slot(void *block, size_t size, void *unused) {
    (void)unused;
    size_t i = 0;
    while (i < SLOTS && slots[i].block != block) {
        i++;
    }
    CHECK(i < SLOTS && slots[i].usable == size);
    return true;
}

static void add_in_use(const fb_stats *row, void *total) {
    *(size_t *)total += is_ours(row) ? row->in_use : 0;
}

static void change_a_slot(fb_xalloc *xalloc, size_t i) {
    size_t size = 1 + pick((size_t)8 << pick(10));
    size_t alignment = pick(3) == 0 ? (size_t)16 << pick(6) : 1;
    void *old = slots[i].block, *block = NULL;
    CHECK(old == NULL || stamp_holds(old, slots[i].usable, i));
    if (old != NULL && pick(2) == 0) {
        fb_free(old);
        CHECK(refused == 0 && fb_usable_size(slots[i].block) == 0 && refused-- == 1);
        slots[i].block = NULL;
    } else if (old != NULL) {
        CHECK(fb_realloc(old, slots[i].usable) == old);
        block = fb_aligned_realloc(slots[i].block, alignment, size);
        CHECK(block == NULL || size < slots[i].usable || stamp_holds(block, slots[i].usable, i));
    } else {
        block = fb_xalloc_aligned_alloc(xalloc, alignment, size);
    }
    if (block != NULL) {
        slots[i].block = block;
        CHECK(is_aligned(block, alignment) && fb_owns(block) && fb_usable_size(block) >= size);
    }
    if (slots[i].block != NULL) {
        stamp(slots[i].block, slots[i].usable = fb_usable_size(slots[i].block), i);
    }
}

void random_calls_share_the_extra_bytes(void) {
    fb_set_misuse_handler(count_refusal, NULL);
    seed = SEED;
    for (size_t life = refused = 0; life < 24; life++) {
        room[ROOM] = 0x5A;
        bool own = life % 3 != 0;
        fb_xalloc *xalloc =
            make_in_room(pick(200), (fb_xalloc_config){.classes = own ? mixed : NULL,
                                                       .class_count = own ? 3 : 0,
                                                       .flags = pick(2) != 0 ? FB_SPILL : 0,
                                                       .alignment = (size_t)1 << pick(7)});
        size_t limit = pick(2) != 0 ? 5000 : 0;
        fb_xalloc_set_limit(xalloc, limit);
        for (size_t step = 0; step < 200; step++) {
            change_a_slot(xalloc, pick(SLOTS));
            size_t out = 0, bytes = 0, rows = 0;
            for (size_t i = 0; i < SLOTS; i++) {
                out += slots[i].block != NULL;
                bytes += slots[i].block != NULL ? slots[i].usable : 0;
            }
            fb_usage usage;
            fb_xalloc_usage(xalloc, &usage);
            fb_stats_visit(add_in_use, &rows);
            CHECK(fb_xalloc_visit(xalloc, is_in_a_slot, NULL) == out && rows == out);
            CHECK(usage.in_use >= bytes && (limit == 0 || usage.in_use <= limit));
        }
        for (size_t i = 0; i < SLOTS; i++) {
            fb_free(slots[i].block);
            slots[i].block = NULL;
        }
        fb_usage usage;
        fb_xalloc_usage(xalloc, &usage);
        CHECK(usage.in_use == 0 && fb_xalloc_destroy(xalloc) == 0 && room[ROOM] == 0x5A);
    }
    CHECK(refused == 0);
    fb_set_misuse_handler(NULL, NULL);
}
