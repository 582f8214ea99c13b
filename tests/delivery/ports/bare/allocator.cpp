// The classic Allocator in firmware that has no heap.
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
constexpr size_t objects = 20;

char memory[size * objects];
Allocator global(size, objects, memory, "global");

struct Message {
    uint32_t words[3];
    DECLARE_ALLOCATOR
};
alignas(Message) char message_memory[2 * sizeof(Message)];
IMPLEMENT_ALLOCATOR(Message, 2, message_memory)

// Gives the lowest block.
char *fill_and_empty(Allocator &allocator, size_t count) {
    char *blocks[objects];
    char *lowest = nullptr;
    for (size_t i = 0; i < count; i++) {
        blocks[i] = static_cast<char *>(allocator.Allocate(size));
        CHECK(blocks[i] != nullptr && allocator.GetBlocksInUse() == i + 1);
        std::memset(blocks[i], static_cast<int>(i), size);
        lowest = i == 0 || blocks[i] < lowest ? blocks[i] : lowest;
    }
    CHECK(allocator.Allocate(size) == nullptr);
    for (size_t i = 0; i < count; i++) {
        CHECK(blocks[i][0] == static_cast<char>(i) && blocks[i][size - 1] == blocks[i][0]);
        allocator.Deallocate(blocks[i]);
    }
    CHECK(allocator.GetBlockCount() == count && allocator.GetBlocksInUse() == 0);
    return lowest;
}

void a_class_lies_in_its_memory() {
    auto *one = new Message;
    auto *other = new Message;
    CHECK(static_cast<void *>(one < other ? one : other) == message_memory);
    CHECK(new (std::nothrow) Message == nullptr);
    delete one;
    delete other;
}

void each_mode_returns_its_share() {
    for (int round = 0; round < 200; round++) {
        char local[size * 3];
        Allocator given(size, 3, local);
        Allocator own(size, 2);
        AllocatorPool<char[size], 2> inside;
        CHECK(fill_and_empty(given, 3) == local);
        fill_and_empty(own, 2);
        fill_and_empty(inside, 2);
    }
}

// docs/classic.md promises that each takes at most this.
constexpr size_t share = 640 + 4 * objects;
constexpr size_t most = FB_CLASSIC_RESERVE / 128;

size_t made;
char memories[most][size * objects];
alignas(Allocator) char places[most][sizeof(Allocator)];

void on_error(fb_status what, const void * /*block*/, const char *name, void * /*context*/) {
    CHECK(what == FB_NO_MEMORY && std::strstr(name, "FB_CLASSIC_RESERVE") != nullptr);
    CHECK(made + 2 >= FB_CLASSIC_RESERVE / share);
    for (size_t i = 0; i < made; i++) {
        CHECK(fill_and_empty(*reinterpret_cast<Allocator *>(places[i]), objects) == memories[i]);
    }
    CHECK(fill_and_empty(global, objects) == memory);
    board_exit(0);
}

void use_up_the_reserve() {
    for (; made < most; made++) {
        new (places[made]) Allocator(size, objects, memories[made]);
    }
}

void a_full_reserve_is_named() {
#ifdef __cpp_exceptions
    try {
        use_up_the_reserve();
    } catch (const std::bad_alloc &error) {
        on_error(FB_NO_MEMORY, nullptr, error.what(), nullptr);
    }
#else
    fb_set_misuse_handler(on_error, nullptr);
    use_up_the_reserve();
#endif
}

} // namespace

int main() { // NOLINT(bugprone-exception-escape): one that escapes fails the test
    CHECK(fill_and_empty(global, objects) == memory);
    a_class_lies_in_its_memory();
    each_mode_returns_its_share();
    a_full_reserve_is_named();
    return 1;
}
