/* The classic C headers, whose calls are all inline and so stay as the release wrote them. */
#include "delivery/released/cases.h"
#include "delivery/released/promises.h"
#include "support/check.h"
#include "support/stamp.h"

#include <fb_allocator.h>
#include <x_allocator.h>
#include <xallocator.h>

enum { RECORDS = 5 };

ALLOC_DEFINE(records, 20, RECORDS)
ALLOC_DEFINE(shorter, 32 + XALLOC_BLOCK_META_DATA_SIZE, 2)
ALLOC_DEFINE(longer, 128 + XALLOC_BLOCK_META_DATA_SIZE, 1)

static void try_fb_allocator(void) {
    void *blocks[RECORDS];
    ALLOC_Init();
    CHECK(ALLOC_Alloc(records, 21) == NULL);
    for (int round = 0; round < 2; round++) {
        for (size_t i = 0; i < RECORDS; i++) {
            blocks[i] = ALLOC_Calloc(records, 4, 5);
            CHECK(blocks[i] != NULL && all_bytes_are(blocks[i], 20, 0));
            stamp(blocks[i], 20, i);
        }
        CHECK(ALLOC_Alloc(records, 1) == NULL);
        for (size_t i = 0; i < RECORDS; i++) {
            CHECK(stamp_holds(blocks[i], 20, i));
            ALLOC_Free(records, blocks[i]);
        }
    }
    ALLOC_Term();
}

static void note(fb_status what, const void *block, const char *name, void *context) {
    (void)block, (void)name;
    *(fb_status *)context = what;
}

static void try_x_allocator(void) {
    static ALLOC_Allocator *const allocators[] = {&shorterObj, &longerObj};
    static const XAllocData self = {allocators, COUNT_OF(allocators)};
    void *first = XALLOC_Alloc(&self, 32), *second = XALLOC_Calloc(&self, 2, 16);
    CHECK(first != NULL && second != NULL && XALLOC_Alloc(&self, 1) == NULL);
    stamp(first, 32, 1);
    first = XALLOC_Realloc(&self, first, 128);
    CHECK(first != NULL && stamp_holds(first, 32, 1) && XALLOC_Alloc(&self, 33) == NULL);
    XALLOC_Free(first);
    XALLOC_Free(second);

    /* The header counts on the pool to leave a freed block's bytes alone. */
    fb_status seen = FB_OK;
    fb_set_misuse_handler(note, &seen);
    XALLOC_Free(second);
    CHECK(seen == FB_DOUBLE_FREE);
    fb_set_misuse_handler(NULL, NULL);
}

static void try_xallocator(void) {
    xalloc_init();
    void *block = xmalloc(100);
    CHECK(block != NULL);
    stamp(block, 100, 2);
    block = xrealloc(block, 100000);
    CHECK(block != NULL && stamp_holds(block, 100, 2));
    xalloc_destroy();
    xfree(block);
}

void try_classic_c(void) {
    begin_case("the classic C headers");
    try_fb_allocator();
    try_x_allocator();
    try_xallocator();
}
