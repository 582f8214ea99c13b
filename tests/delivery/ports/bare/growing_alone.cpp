// A growing Allocator in firmware that uses new for nothing else, so that it must link that itself.
#include "Allocator.h"
#include "support/check.h"

// The C++ start-up files would define it.
void *dso_handle __asm__("__dso_handle");

#if defined(BY_CLASS)
struct Message {
    static Allocator &allocator() { return _allocator; }
    char bytes[100];
    DECLARE_ALLOCATOR
};
IMPLEMENT_ALLOCATOR(Message, 0, nullptr)
static Allocator &allocator = Message::allocator();
#elif defined(BY_ZERO)
static Allocator allocator(100, 0, nullptr, "named");
#else
static Allocator allocator(100);
#endif

int main() { // NOLINT(bugprone-exception-escape): one that escapes fails the test
    void *block = allocator.Allocate(100);
    CHECK(block != nullptr && allocator.Allocate(100) != block);
    allocator.Deallocate(block);
    CHECK(allocator.Allocate(100) == block && allocator.GetBlockCount() == 2);
}
