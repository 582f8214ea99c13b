#include "delivery/portable/scenarios.h"
#include "interface/compat/firmware.h"
#include "support/check.h"
#include "support/stamp.h"

#include <errno.h>
#include <fbmt/fbmt.h>
#include <string.h>

static unsigned char buffer[16384];
static void *held[1024];

/* Empties the pool, checks that no two blocks overlap, fills it again, and returns the count. */
static size_t cycle(fb_pool *pool, size_t size, size_t alignment) {
    size_t count = 0;
    for (; (held[count] = fb_pool_alloc(pool)) != NULL; count++) {
        CHECK(count + 1 < COUNT_OF(held) && is_aligned(held[count], alignment));
        stamp(held[count], size, count);
    }
    for (size_t i = 0; i < count; i++) {
        CHECK(stamp_holds(held[i], size, i) && fb_pool_is_allocated(pool, held[i]));
        fb_pool_free(pool, held[i]);
        CHECK(fb_pool_owns(pool, held[i]) && !fb_pool_is_allocated(pool, held[i]));
    }
    return count;
}

FB_POOL_DEFINE(events, 24, 10);
FB_POOL_DEFINE_FULL(FB_STATIC, packed, 7, 300, 0, 1, 0, FB_IN_BSS);
FB_POOL_DEFINE_FULL(FB_STATIC, frames, 100, 1, 0, 256, 0, FB_IN_BSS);
FB_POOL_DEFINE_CACHED(cached, 40, 50, 3);

void static_pool_has_exact_capacity(void) {
    for (int round = 0; round < 3; round++) {
        CHECK(cycle(events, 24, _Alignof(max_align_t)) == 10);
        CHECK(cycle(packed, 7, 1) == 300);
        CHECK(cycle(frames, 100, 256) == 1);
        CHECK(cycle(cached, 40, _Alignof(max_align_t)) >= 50);
    }
    CHECK(fb_pool_destroy(events) == 0 && fb_pool_destroy(packed) == 0);
    CHECK(fb_pool_destroy(frames) == 0 && fb_pool_destroy(cached) == 0);
}

void pool_stays_inside_its_buffer(void) {
    for (size_t offset = 0; offset < 64; offset++) {
        fb_pool_config config = {.block_size = 48, .capacity = 9, .memory = buffer + offset};
        size_t size = fb_pool_memory_size(&config);
        fb_pool *pool;
        memset(buffer, 0xA5, offset + size + 64);
        config.memory_size = size - 1;
        CHECK(fb_pool_create(&config, &pool) == FB_MEMORY_TOO_SMALL);
        config.memory_size = size;
        CHECK(fb_pool_create(&config, &pool) == FB_OK);
        CHECK(cycle(pool, 48, _Alignof(max_align_t)) == 9 && fb_pool_destroy(pool) == 0);
        CHECK(all_bytes_are(buffer, offset, 0xA5));
        CHECK(all_bytes_are(buffer + offset + size, 64, 0xA5));
    }
}

void bulk_calls_are_all_or_none(void) {
    CHECK(fb_pool_alloc_bulk(events, held, 6));
    CHECK(!fb_pool_alloc_bulk(events, held + 6, 5));
    CHECK(fb_pool_alloc_bulk(events, held + 6, 4) && fb_pool_alloc(events) == NULL);
    fb_pool_free_bulk(events, held, 10);
    CHECK(cycle(events, 24, 1) == 10 && fb_pool_destroy(events) == 0);
}

#define BOUNDED(X) X(128, 2) X(20, 3) X(1000, 1)
FB_XALLOC_DEFINE(strict, BOUNDED);
FB_XALLOC_DEFINE_FULL(FB_STATIC, spilling, BOUNDED, 0, 64, FB_SPILL, 0, FB_IN_BSS);

/* As cycle, for one size of an xalloc. */
static size_t cycle_size(fb_xalloc *xalloc, size_t size, size_t alignment) {
    size_t count = 0;
    for (; (held[count] = fb_xalloc_malloc(xalloc, size)) != NULL; count++) {
        CHECK(count + 1 < COUNT_OF(held) && is_aligned(held[count], alignment));
        CHECK(fb_usable_size(held[count]) >= size && fb_xalloc_owns(xalloc, held[count]));
        stamp(held[count], size, count);
    }
    for (size_t i = 0; i < count; i++) {
        CHECK(stamp_holds(held[i], size, i));
        fb_free(held[i]);
    }
    return count;
}

void classes_fit_and_spill(void) {
    const size_t sizes[] = {0, 20, 21, 128, 129, 1000, 1001};
    const size_t alone[] = {3, 3, 2, 2, 1, 1, 0};
    const size_t with_larger[] = {6, 6, 3, 3, 1, 1, 0};
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        CHECK(cycle_size(strict, sizes[i], _Alignof(max_align_t)) == alone[i]);
        CHECK(cycle_size(spilling, sizes[i], 64) == with_larger[i]);
    }
    CHECK(fb_xalloc_destroy(strict) == 0 && fb_xalloc_destroy(spilling) == 0);
}

#define REPEATED(X) X(48, 3) X(100, 1) X(16, 2) X(48, 4) X(100, 1) X(100, 1)
FB_XALLOC_DEFINE(repeated, REPEATED);

static void check_repeated(fb_xalloc *xalloc, size_t of_48) {
    CHECK(cycle_size(xalloc, 48, 1) == of_48 && cycle_size(xalloc, 100, 1) == 3);
    CHECK(cycle_size(xalloc, 101, 1) == 0 && fb_xalloc_destroy(xalloc) == 0);
}

void repeated_sizes_make_one_class(void) {
    CHECK(cycle_size(repeated, 16, 1) == 2);
    check_repeated(repeated, 7);

    const fb_size_class classes[] = {{100, 2}, {48, 3}, {48, 4}, {100, 1}};
    fb_xalloc_config config = {
        .classes = classes, .class_count = 4, .flags = FB_SPILL, .memory = buffer};
    config.memory_size = fb_xalloc_memory_size(&config);
    fb_xalloc *made;
    CHECK(config.memory_size <= sizeof buffer && fb_xalloc_create(&config, &made) == FB_OK);
    check_repeated(made, 7 + 3);
}

#define GROWING(X) X(32, 0) X(200, 0) X(64, 4)
FB_XALLOC_DEFINE_FULL(FB_STATIC, flexible, GROWING, 0, 0, 0, sizeof buffer, FB_IN_BSS);

/* Each size in turn gets more than half of the bytes, so they must have come back. */
static void check_sharing(fb_xalloc *xalloc, size_t bytes) {
    const size_t sizes[] = {32, 200, 1000, 32};
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        CHECK(cycle_size(xalloc, sizes[i], _Alignof(max_align_t)) * (sizes[i] + 8) > bytes / 2);
    }
    CHECK(cycle_size(xalloc, 64, 1) == 4 && fb_xalloc_destroy(xalloc) == 0);
}

void classes_share_their_extra_bytes(void) {
    check_sharing(flexible, sizeof buffer);

    const fb_size_class classes[] = {{32, 0}, {200, 0}, {64, 4}};
    fb_xalloc_config config = {
        .classes = classes, .class_count = 3, .memory = buffer, .memory_size = sizeof buffer};
    fb_xalloc *made;
    CHECK(fb_xalloc_create(&config, &made) == FB_OK);
    check_sharing(made, sizeof buffer - fb_xalloc_memory_size(&config));
}

void default_xalloc_serves_fb_malloc(void) {
    CHECK(fb_set_default(strict) == NULL);
    void *block = fb_malloc(20);
    CHECK(fb_xalloc_owns(strict, block) && fb_owns(block) && !fb_owns(buffer));
    stamp(block, 20, 1);
    block = fb_realloc(block, 1000);
    CHECK(block != NULL && stamp_holds(block, 20, 1));
    errno = 0;
    CHECK(fb_realloc(block, 1001) == NULL && errno == ENOMEM && stamp_holds(block, 20, 1));
    fb_free(block);

    block = fb_calloc(10, 100);
    CHECK(block != NULL && all_bytes_are(block, 1000, 0));
    fb_free(block);
    block = fb_aligned_alloc(512, 100);
    CHECK(block != NULL && is_aligned(block, 512));
    fb_free(block);
    CHECK(fb_xalloc_destroy(strict) == 0 && fb_set_default(NULL) == NULL);
}

static void merge_in(fb_status (*create)(void *, size_t, fb_region **)) {
    fb_region *region;
    CHECK(create(buffer + 1, sizeof buffer - 1, &region) == FB_OK);
    size_t whole = fb_region_largest_free(region);
    CHECK(whole > sizeof buffer / 10 * 9);
    size_t count = 0;
    for (; (held[count] = fb_region_alloc(region, 1 + count * 37 % 700, 0)) != NULL; count++) {
        stamp(held[count], 1 + count * 37 % 700, count);
    }
    CHECK(count > 20);
    for (size_t first = 0; first < 3; first++) {
        for (size_t i = first; i < count; i += 3) {
            CHECK(stamp_holds(held[i], 1 + i * 37 % 700, i));
            fb_region_free(region, held[i]);
        }
    }
    void *all = fb_region_alloc(region, whole, 0);
    CHECK(all != NULL);
    fb_region_free(region, all);
    void *aligned = fb_region_alloc(region, 10, 4096);
    CHECK(aligned != NULL && is_aligned(aligned, 4096) && fb_region_destroy(region) == 1);
}

void region_merges_neighbours(void) {
    merge_in(fb_region_create);
    merge_in(fb_region_create_indexed);
}

static fb_status reported;

static void note_misuse(fb_status what, const void *block, const char *name, void *context) {
    (void)context;
    CHECK(block != NULL && name != NULL && reported == FB_OK);
    reported = what;
}

#define CHECK_REPORTS(status, call) (reported = FB_OK, (call), CHECK(reported == (status)))

static void misuse_block_of(fb_xalloc *xalloc, size_t size) {
    char *volatile block = fb_xalloc_malloc(xalloc, size); /* so the compiler lets us misuse it */
    stamp(block, size, size);
    CHECK_REPORTS(FB_FOREIGN_POINTER, fb_free(block + 16));
    memcpy(block + 8, block - 8, 8); /* a true header, in the wrong place */
    CHECK_REPORTS(FB_FOREIGN_POINTER, fb_free(block + 16));
    CHECK_REPORTS(FB_OK, fb_free(block));
    CHECK_REPORTS(FB_DOUBLE_FREE, fb_free(block));
    CHECK(fb_xalloc_destroy(xalloc) == 0);
}

void misuse_of_extra_bytes_is_named(void) {
    fb_set_misuse_handler(note_misuse, NULL);
    misuse_block_of(flexible, 32);
    misuse_block_of(flexible, 1000);
    fb_set_misuse_handler(NULL, NULL);
}

void misuse_is_named(void) {
    fb_set_misuse_handler(note_misuse, NULL);
    char *block = fb_pool_alloc(events);
    CHECK_REPORTS(FB_FOREIGN_POINTER, fb_pool_free(events, block + 8));
    CHECK_REPORTS(FB_FOREIGN_POINTER, fb_pool_free(packed, block));
    CHECK_REPORTS(FB_OK, fb_pool_free(events, block));
    CHECK_REPORTS(FB_DOUBLE_FREE, fb_pool_free(events, block));
    CHECK(cycle(events, 24, 1) == 10 && fb_pool_destroy(events) == 0);

    misuse_block_of(strict, 128);

    fb_region *region;
    CHECK(fb_region_create(buffer, 1024, &region) == FB_OK);
    block = fb_region_alloc(region, 100, 0);
    CHECK_REPORTS(FB_FOREIGN_POINTER, fb_region_free(region, block + 16));
    CHECK_REPORTS(FB_OK, fb_region_free(region, block));
    CHECK_REPORTS(FB_DOUBLE_FREE, fb_region_free(region, block));
    CHECK(fb_region_destroy(region) == 0);
    fb_set_misuse_handler(NULL, NULL);
}

/* On 32 bits, sums that a 64-bit machine never notices wrap. */
void vast_sizes_fail(void) {
    fb_region *region;
    CHECK(fb_region_create(buffer, 1024, &region) == FB_OK);
    for (size_t less = 0; less < 5000; less += 1 + less / 8) {
        const volatile size_t sizes[] = {SIZE_MAX - less, SIZE_MAX / 2 + 1 + less,
                                         SIZE_MAX / 2 - less};
        for (size_t i = 0; i < COUNT_OF(sizes); i++) {
            CHECK(fb_xalloc_malloc(flexible, sizes[i]) == NULL);
            CHECK(fb_xalloc_aligned_alloc(flexible, SIZE_MAX / 2 + 1, sizes[i]) == NULL);
            CHECK(fb_xalloc_calloc(flexible, 2, sizes[i]) == NULL);
            CHECK(fb_region_alloc(region, sizes[i], 4096) == NULL);
            CHECK(fb_pool_memory_size(&(fb_pool_config){.block_size = sizes[i], .capacity = 2}) ==
                  0);
        }
    }
    fb_pool_config wraps = {.block_size = SIZE_MAX / FB_MAX_CAPACITY + 1,
                            .capacity = FB_MAX_CAPACITY};
    CHECK(fb_pool_memory_size(&wraps) == 0);
    CHECK(fb_region_destroy(region) == 0 && fb_xalloc_destroy(flexible) == 0);
}

static bool free_the_frame(const char *name, size_t size, void *frame) {
    CHECK(strcmp(name, "frames") == 0 && size == 100);
    fb_pool_free(frames, frame);
    return true;
}

void handler_can_make_room(void) {
    void *frame = fb_pool_alloc(frames);
    fb_set_oom_handler(free_the_frame, frame);
    CHECK(frame != NULL && fb_pool_alloc(frames) == frame);
    fb_set_oom_handler(NULL, NULL);
    CHECK(fb_pool_destroy(frames) == 1);
}

static void add_row(const fb_stats *row, void *context) {
    size_t *bytes = context;
    if (strcmp(row->name, "events") == 0 || strcmp(row->name, "strict") == 0) {
        *bytes += row->in_use * row->block_size;
    }
}

void statistics_add_up(void) {
    CHECK(cycle(events, 24, 1) == 10 && fb_pool_alloc(events) != NULL);
    fb_stats stats;
    fb_pool_stats(events, &stats);
    CHECK(stats.capacity == 10 && stats.in_use == 1 && stats.peak == 10 && stats.cached == 0);
    CHECK(stats.allocations == 11 && stats.frees == 10 && stats.failures == 1);

    CHECK(fb_xalloc_malloc(strict, 100) != NULL && fb_xalloc_malloc(strict, 1) != NULL);
    size_t bytes = 0;
    fb_stats_visit(add_row, &bytes);
    CHECK(bytes == 24 + 128 + 20);
    CHECK(fb_pool_destroy(events) == 1 && fb_xalloc_destroy(strict) == 2);
}

void classic_headers_work(void) {
    CHECK(classic_firmware() == 0);
}

static bool free_shown(void *block, size_t size, void *pool) {
    CHECK(size >= 8 && (block == held[0] || block == held[1] || block == held[2]));
    pool != NULL ? fb_pool_free(pool, block) : fb_free(block);
    return true;
}

void visits_show_what_is_out(void) {
    held[0] = fb_pool_alloc(events);
    held[1] = fb_pool_alloc(events);
    fb_pool_free(events, fb_pool_alloc(events));
    CHECK(fb_pool_block_at(events, fb_pool_index_of(events, held[1])) == held[1]);
    CHECK(fb_pool_visit(events, free_shown, events) == 2 && fb_pool_destroy(events) == 0);

    fb_xalloc *xalloc;
    fb_size_class only = {120, 8};
    fb_xalloc_config config = {
        .classes = &only, .class_count = 1, .memory = buffer, .memory_size = sizeof buffer};
    CHECK(fb_xalloc_create(&config, &xalloc) == FB_OK);
    for (size_t alignment = 4; alignment <= 64; alignment *= 2) {
        for (size_t i = 0; i < 3; i++) {
            held[i] = fb_xalloc_aligned_alloc(xalloc, alignment, 8);
        }
        CHECK(fb_xalloc_visit(xalloc, free_shown, NULL) == 3);
    }
    CHECK(fb_xalloc_destroy(xalloc) == 0);
}

FB_POOL_DEFINE(doomed_pool, 8, 2);
FB_XALLOC_DEFINE(doomed_classes, REPEATED);

static void destroy_the_doomed(const fb_stats *row, void *out) {
    if (strcmp(row->name, "doomed_pool") == 0) {
        *(size_t *)out += fb_pool_destroy(doomed_pool);
    } else if (strcmp(row->name, "doomed_classes") == 0) {
        *(size_t *)out += fb_xalloc_destroy(doomed_classes);
    }
}

/* A destroy would wait for ever if the visit held anything. */
void a_visitor_may_destroy_what_it_is_shown(void) {
    size_t out = 0;
    CHECK(fb_pool_alloc(doomed_pool) != NULL && fb_xalloc_malloc(doomed_classes, 1) != NULL);
    fb_stats_visit(destroy_the_doomed, &out);
    CHECK(out == 2);
}

#define CAPPED(X) X(32, 40)
FB_XALLOC_DEFINE(capped, CAPPED);

/* Takes all that there is, checks the figures, and gives it back. */
static size_t bytes_to_be_had(fb_xalloc *xalloc, size_t size) {
    size_t count = 0, bytes = 0;
    while ((held[count] = fb_xalloc_malloc(xalloc, size)) != NULL) {
        bytes += fb_usable_size(held[count++]);
    }
    fb_usage usage;
    fb_xalloc_usage(xalloc, &usage);
    CHECK(errno == ENOMEM && usage.in_use == bytes && usage.peak >= bytes && usage.size >= bytes);
    while (count > 0) {
        fb_free(held[--count]);
    }
    return bytes;
}

void a_limit_holds(void) {
    CHECK(fb_xalloc_set_limit(capped, 330) == 0 && bytes_to_be_had(capped, 32) == 320);
    CHECK(fb_xalloc_set_limit(capped, 0) == 330 && bytes_to_be_had(capped, 32) == 40 * 32);
    CHECK(!fb_xalloc_attach(capped) && fb_xalloc_destroy(capped) == 0);
}

void a_limit_holds_in_a_buffer(void) {
    fb_xalloc *xalloc;
    fb_usage usage;
    CHECK(fb_xalloc_create(&(fb_xalloc_config){.memory = buffer, .memory_size = sizeof buffer},
                           &xalloc) == FB_OK);
    fb_xalloc_set_limit(xalloc, 6000);
    for (size_t size = 200; size <= 600; size += 200) {
        size_t bytes = bytes_to_be_had(xalloc, size);
        CHECK(bytes >= 4800 && bytes <= 6000);
    }
    fb_reset_peaks();
    fb_xalloc_usage(xalloc, &usage);
    CHECK(usage.in_use == 0 && usage.peak == 0 && fb_xalloc_destroy(xalloc) == 0);
}

void peaks_start_again(void) {
    fb_stats stats;
    fb_usage usage;
    fb_region *region;
    CHECK(fb_region_create(buffer, 1000, &region) == FB_OK && fb_region_alloc(region, 100, 0));
    fb_region_free(region, fb_region_alloc(region, 1, 0));
    fb_region_usage(region, &usage);
    CHECK(usage.in_use == 112 && usage.peak == 128 && fb_region_destroy(region) == 1);
    CHECK(fb_thread_realtime(FB_REALTIME_REPORT) == FB_REALTIME_OFF);
    CHECK(cycle(events, 24, 1) == fb_pool_block_count(events) && bytes_to_be_had(capped, 32) != 0);
    CHECK(fb_thread_realtime(FB_REALTIME_OFF) == FB_REALTIME_REPORT);
    fb_reset_peaks();
    for (size_t i = 0; i < 100; i++) {
        fb_pool_free(events, fb_pool_alloc(events));
        fb_free(fb_xalloc_malloc(capped, 1));
    }
    void *first = fb_pool_alloc(events), *second = fb_pool_alloc(events);
    void *block = fb_xalloc_malloc(capped, 1);
    fb_pool_free(events, first);
    fb_pool_stats(events, &stats);
    fb_xalloc_usage(capped, &usage);
    CHECK(stats.peak == 2 && stats.in_use == 1 && usage.peak == 32);
    fb_reset_peaks();
    fb_pool_stats(events, &stats);
    CHECK(stats.peak == 1);
    fb_pool_free(events, second);
    fb_free(block);
    CHECK(cycle(events, 24, 1) == 10 && bytes_to_be_had(capped, 32) == 40 * 32);
    CHECK(fb_pool_destroy(events) == 0 && fb_xalloc_destroy(capped) == 0);
}
