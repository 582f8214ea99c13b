#include "fb_allocator.h"
#include "many.hpp"

#include <criterion/criterion.h>

#include <cstring>

ALLOC_DEFINE(vast, 20, many)
ALLOC_DEFINE(traded, 16 + 8, trade_blocks_out);
ALLOC_DEFINE(tiny, 1, 1)

Test(fb_allocator, holds_exactly_its_count) {
    for (int round = 0; round < 2; round++) {
        hold_many(
            20, [] { return ALLOC_Alloc(vast, 20); },
            [] { CHECK(ALLOC_Alloc(vast, 1) == nullptr); },
            [](void *block) { ALLOC_Free(vast, block); });
    }
}

Test(fb_allocator, describes_itself) {
    cr_assert(tiny == &tinyObj && std::strcmp(tinyObj.name, "tiny") == 0);
    cr_assert(tinyObj.objectSize == 1 && tinyObj.blockSize == sizeof(void *));
    cr_assert(tradedObj.blockSize == 24 && vastObj.maxBlocks == many);
    fb_stats stats;
    fb_pool_stats(ALLOC_Pool(vast), &stats);
    cr_assert(std::strcmp(stats.name, "vast") == 0 && stats.capacity == many);
}

Test(fb_allocator, counts_its_blocks) {
    cr_assert(vastObj.blocksInUse == 0 && vastObj.maxBlocksInUse == 0 && vastObj.allocations == 0);
    hold_many(
        20, [] { return ALLOC_Alloc(vast, 20); },
        [] {
            CHECK(ALLOC_Alloc(vast, 1) == nullptr && ALLOC_Calloc(vast, 1, 1) == nullptr);
            CHECK(vastObj.blocksInUse == many && vastObj.deallocations == 0);
        },
        [](void *block) { ALLOC_Free(vast, block); });
    cr_assert(ALLOC_Calloc(vast, 1, 20) != nullptr && vastObj.blocksInUse == 1);
    cr_assert(vastObj.maxBlocksInUse == many && vastObj.poolIndex == many);
    cr_assert(vastObj.allocations == many + 1 && vastObj.deallocations == many);
}

Test(fb_allocator, has_the_originals_sizes_and_memory) {
    static_assert(ALLOC_BLOCK_SIZE(1) == sizeof(ALLOC_Block) && ALLOC_MAX(2, 3) == 3, "");
    static_assert(ALLOC_ROUND_UP(8 + 1, 2 + 2) == 12 && ALLOC_ROUND_UP(5, ALLOC_MEM_ALIGN) == 5,
                  "");
    cr_assert(tradedObj.blockSize == ALLOC_BLOCK_SIZE(16 + 8));
    cr_assert(ALLOC_Alloc(tiny, 1) == tinyObj.pPool);
}

Test(fb_allocator, refuses_more_than_a_block) {
    cr_assert(ALLOC_Alloc(traded, 25) == nullptr && ALLOC_Alloc(traded, SIZE_MAX) == nullptr);
    cr_assert(ALLOC_Calloc(traded, 5, 5) == nullptr);
    cr_assert(ALLOC_Calloc(traded, SIZE_MAX / 2 + 2, 2) == nullptr);
    cr_assert(blocks_out() == 0);
    cr_assert(ALLOC_Alloc(traded, 0) != nullptr && ALLOC_Calloc(traded, SIZE_MAX, 0) != nullptr);
}

Test(fb_allocator, calloc_zeroes_a_used_block) {
    void *block = ALLOC_Alloc(tiny, sizeof(void *));
    std::memset(block, 0xff, sizeof(void *));
    ALLOC_Free(tiny, block);
    cr_assert(ALLOC_Calloc(tiny, sizeof(void *), 1) == block);
    cr_assert(all_bytes_are(block, sizeof(void *), 0));
}

Test(fb_allocator, exhaustion_calls_the_out_of_memory_handler) {
    void *only = ALLOC_Alloc(tiny, 1);
    fb_set_oom_handler(
        [](const char *name, size_t /*size*/, void *block) {
            CHECK(std::strcmp(name, "tiny") == 0);
            ALLOC_Free(tiny, block);
            return true;
        },
        only);
    cr_assert(ALLOC_Alloc(tiny, 1) == only);
}

Test(fb_allocator, misuse_is_named) {
    misuse_probe misuse;
    void *block = ALLOC_Alloc(tiny, 1);
    ALLOC_Free(traded, block);
    cr_assert(misuse.last == FB_FOREIGN_POINTER);
    ALLOC_Free(tiny, nullptr);
    ALLOC_Free(tiny, block);
    ALLOC_Free(tiny, block);
    cr_assert(misuse.last == FB_DOUBLE_FREE && misuse.calls == 2);
    cr_assert(tinyObj.deallocations == 1 && tinyObj.blocksInUse == 0);
    cr_assert(tradedObj.deallocations == 0);
}

Test(fb_allocator, threads_trade_blocks) {
    trade_blocks(
        24, [] { return ALLOC_Alloc(traded, 24); }, [](void *block) { ALLOC_Free(traded, block); });
    cr_assert(blocks_out() == 0 && tradedObj.blocksInUse == 0);
    cr_assert(tradedObj.allocations == trade_threads * trade_rounds);
    cr_assert(tradedObj.deallocations == tradedObj.allocations);
    cr_assert(tradedObj.maxBlocksInUse > trade_shelves);
    cr_assert(tradedObj.maxBlocksInUse <= trade_blocks_out);
    cr_assert(tradedObj.poolIndex == tradedObj.maxBlocksInUse);
}
