#include "x_allocator.h"
#include "many.hpp"

#include <criterion/criterion.h>

ALLOC_DEFINE(no_room, 1, 1)
ALLOC_DEFINE(size20, 20 + XALLOC_BLOCK_META_DATA_SIZE, many)
ALLOC_DEFINE(size100, 100 + XALLOC_BLOCK_META_DATA_SIZE, 1)
ALLOC_DEFINE(size500, 500 + XALLOC_BLOCK_META_DATA_SIZE, 1)

static ALLOC_Allocator *allocators[] = {&no_roomObj, &size20Obj, nullptr, &size100Obj, &size500Obj};
static XAllocData self = {allocators, sizeof(allocators) / sizeof(allocators[0])};

static bool is_from(ALLOC_HANDLE handle, const void *block) {
    return fb_pool_owns(ALLOC_Pool(handle), block);
}

Test(x_allocator, every_size_comes_from_the_first_allocator_that_holds_it) {
    for (size_t size = 0; size <= 500; size++) {
        void *block = XALLOC_Alloc(&self, size);
        CHECK(is_from(size <= 20 ? size20 : size <= 100 ? size100 : size500, block));
        CHECK(is_aligned(block, alignof(max_align_t)));
        stamp(block, size, size);
        XALLOC_Free(block);
        block = XALLOC_Calloc(&self, size, 1);
        CHECK(all_bytes_are(block, size, 0));
        XALLOC_Free(block);
    }
    cr_assert(blocks_out() == 0);
}

Test(x_allocator, a_full_allocator_does_not_borrow) {
    hold_many(
        20, [] { return XALLOC_Alloc(&self, 20); },
        [] { CHECK(XALLOC_Alloc(&self, 20) == nullptr); }, XALLOC_Free);
}

Test(x_allocator, refuses_sizes_that_are_too_large_or_wrap) {
    cr_assert(XALLOC_Alloc(&self, 501) == nullptr);
    for (size_t less = 0; less < 64; less++) {
        cr_assert(XALLOC_Alloc(&self, SIZE_MAX - less) == nullptr);
    }
    cr_assert(XALLOC_Calloc(&self, SIZE_MAX / 2 + 2, 2) == nullptr && blocks_out() == 0);
}

Test(x_allocator, realloc_keeps_the_bytes) {
    void *block = XALLOC_Realloc(&self, nullptr, 10);
    cr_assert(XALLOC_Realloc(&self, block, 20) == block);
    stamp(block, 20, 1);
    block = XALLOC_Realloc(&self, block, 500);
    cr_assert(is_from(size500, block) && stamp_holds(block, 20, 1));
    stamp(block, 500, 2);
    block = XALLOC_Realloc(&self, block, 100);
    cr_assert(is_from(size100, block) && stamp_holds(block, 100, 2) && blocks_out() == 1);
    cr_assert(size100Obj.blocksInUse == 1 && size500Obj.allocations == 1);
    cr_assert(size500Obj.deallocations == 1 && size20Obj.blocksInUse == 0);
    cr_assert(XALLOC_Realloc(&self, block, 0) == nullptr && blocks_out() == 0);
}

Test(x_allocator, realloc_with_no_room_loses_nothing) {
    void *middle = XALLOC_Alloc(&self, 100);
    void *large = XALLOC_Alloc(&self, 500);
    stamp(middle, 100, 1);
    cr_assert(XALLOC_Realloc(&self, middle, 101) == nullptr);
    cr_assert(XALLOC_Realloc(&self, middle, SIZE_MAX) == nullptr);
    cr_assert(XALLOC_Realloc(&self, large, 100) == large);
    cr_assert(stamp_holds(middle, 100, 1) && blocks_out() == 2);
}

Test(x_allocator, misuse_is_named) {
    misuse_probe misuse;
    auto *block = static_cast<char *>(XALLOC_Calloc(&self, 1, 500));
    alignas(max_align_t) char local[64] = {};
    for (char *foreign : {block + 1, block + 64, kept(local + 32)}) {
        misuse.last = FB_OK;
        XALLOC_Free(foreign);
        cr_assert(XALLOC_Realloc(&self, foreign, 10) == nullptr);
        cr_assert(misuse.last == FB_FOREIGN_POINTER);
    }
    cr_assert(misuse.calls == 6 && blocks_out() == 1);

    XALLOC_Free(nullptr);
    XALLOC_Free(block);
    XALLOC_Free(block);
    cr_assert(misuse.calls == 7 && misuse.last == FB_DOUBLE_FREE);
    cr_assert(XALLOC_Realloc(&self, block, 500) == nullptr);
    cr_assert(misuse.calls == 8 && misuse.last == FB_DOUBLE_FREE && blocks_out() == 0);
}

Test(x_allocator, threads_trade_blocks) {
    trade_blocks(
        20, [] { return XALLOC_Alloc(&self, 20); }, XALLOC_Free);
    cr_assert(blocks_out() == 0);
}
