// A classic Allocator that grows, in firmware that has a new of its own.
#include "Allocator.h"
#include "support/check.h"

extern "C" {
#include "board.h"

// The C++ start-up files would define it.
void *dso_handle __asm__("__dso_handle");
}

#include <cstring>

namespace {

constexpr size_t size = 100;
constexpr size_t slots = 24;

// The firmware's heap. Its slots have no more alignment than new promises.
struct {
    alignas(max_align_t) char bytes[200];
    bool is_out;
} heap[slots];

size_t heap_in_use() {
    size_t count = 0;
    for (const auto &slot : heap) {
        count += slot.is_out ? 1 : 0;
    }
    return count;
}

void *heap_take(size_t bytes) {
    for (auto &slot : heap) {
        if (!slot.is_out && bytes <= sizeof(slot.bytes)) {
            slot.is_out = true;
            return slot.bytes;
        }
    }
    return nullptr;
}

void heap_give(void *block) {
    for (auto &slot : heap) {
        if (slot.bytes == block && slot.is_out) {
            slot.is_out = false;
            return;
        }
    }
    CHECK(false);
}

} // namespace

// NOLINTBEGIN(misc-new-delete-overloads): only the forms that are called
void *operator new(size_t bytes) {
    void *block = heap_take(bytes);
    CHECK(block != nullptr);
    return block;
}
void *operator new[](size_t bytes, const std::nothrow_t & /*unused*/) noexcept {
    return heap_take(bytes);
}
void operator delete(void *block) noexcept {
    heap_give(block);
}
void operator delete(void *block, size_t /*bytes*/) noexcept {
    heap_give(block);
}
// NOLINTEND(misc-new-delete-overloads)

namespace {

fb_status misuse;

struct alignas(64) Wide {
    static Allocator &allocator() { return _allocator; }
    char byte;
    DECLARE_ALLOCATOR
};
IMPLEMENT_ALLOCATOR(Wide, 0, nullptr)

void check_reuse(Allocator &allocator) {
    char *blocks[10];
    size_t in_use = 0;
    for (unsigned round = 1; round <= 3; round++) {
        for (char *&block : blocks) {
            block = static_cast<char *>(allocator.Allocate(size));
            CHECK(block != nullptr && reinterpret_cast<uintptr_t>(block) % FB_MAX_ALIGN_ == 0);
            std::memset(block, static_cast<int>(&block - blocks), size);
        }
        CHECK(allocator.Allocate(size + 1) == nullptr && allocator.GetBlocksInUse() == 10);
        for (char *&block : blocks) {
            CHECK(block[0] == &block - blocks && block[size - 1] == block[0]);
            allocator.Deallocate(block);
        }
        CHECK(allocator.GetAllocations() == 10 * round && allocator.GetBlockCount() == 10);
        CHECK(allocator.GetDeallocations() == 10 * round && allocator.GetBlockSize() == size);
        CHECK(round == 1 || heap_in_use() == in_use);
        in_use = heap_in_use();
    }
}

void each_spelling_reuses_and_returns_its_blocks() {
    const size_t before = heap_in_use();
    const volatile size_t zero_at_run_time = 0;
    {
        Allocator plain(size);
        check_reuse(plain);
        Allocator late(size, zero_at_run_time, nullptr, "late");
        check_reuse(late);
    }
    CHECK(heap_in_use() == before);
}

void a_class_keeps_its_alignment() {
    Wide *objects[] = {new Wide, new Wide, new Wide};
    CHECK(Wide::allocator().GetBlocksInUse() == 3);
    for (Wide *object : objects) {
        void *volatile address = object;
        CHECK(reinterpret_cast<uintptr_t>(address) % alignof(Wide) == 0);
        delete object;
    }
    CHECK(Wide::allocator().GetBlocksInUse() == 0);
}

void misuse_is_named() {
    fb_set_misuse_handler([](fb_status what, const void * /*block*/, const char * /*name*/,
                             void * /*context*/) { misuse = what; },
                          nullptr);
    Allocator one(size);
    Allocator other(size);
    void *block = one.Allocate(size);
    one.Deallocate(nullptr);
    CHECK(misuse == FB_OK);
    other.Deallocate(block);
    CHECK(misuse == FB_FOREIGN_POINTER);
    one.Deallocate(block);
    one.Deallocate(block);
    CHECK(misuse == FB_DOUBLE_FREE && one.GetDeallocations() == 1);
    fb_set_misuse_handler(nullptr, nullptr);
}

// The handler takes two blocks and keeps one, which is what ABA needs.
Allocator *contended;
void *volatile kept_by_handler;
volatile unsigned ticks;

void interrupts_never_share_a_block() {
    Allocator allocator(size);
    void *blocks[8];
    for (void *&block : blocks) {
        block = allocator.Allocate(size);
    }
    for (void *block : blocks) {
        allocator.Deallocate(block);
    }
    contended = &allocator;
    for (uint32_t cycles = 2000; cycles < 4000; cycles++) {
        board_tick_every(cycles);
        for (const unsigned before = ticks; ticks == before;) {
            void *block = allocator.Allocate(size);
            CHECK(block != nullptr && block != kept_by_handler);
            allocator.Deallocate(block);
        }
    }
    allocator.Deallocate(kept_by_handler);
    CHECK(allocator.GetBlocksInUse() == 0 && allocator.GetBlockCount() == 8);
}

void a_full_heap_gives_null_and_blocks_outlive_it() {
    const size_t before = heap_in_use();
    {
        Allocator allocator(size);
        void *blocks[slots];
        size_t count = 0;
        while ((blocks[count] = allocator.Allocate(size)) != nullptr) {
            count++;
        }
        CHECK(heap_in_use() == slots && allocator.GetBlocksInUse() == count);
        while (count > 2) {
            allocator.Deallocate(blocks[--count]);
        }
    }
    CHECK(heap_in_use() == before + 2);
}

} // namespace

void on_tick() {
    board_tick_every(0);
    void *first = contended->Allocate(size);
    void *second = contended->Allocate(size);
    CHECK(first != nullptr && second != nullptr && first != second);
    contended->Deallocate(kept_by_handler);
    contended->Deallocate(first);
    kept_by_handler = second;
    ticks = ticks + 1;
}

int main() { // NOLINT(bugprone-exception-escape): one that escapes fails the test
    each_spelling_reuses_and_returns_its_blocks();
    a_class_keeps_its_alignment();
    misuse_is_named();
    const size_t before = heap_in_use();
    interrupts_never_share_a_block();
    CHECK(heap_in_use() == before);
    a_full_heap_gives_null_and_blocks_outlive_it();
}
