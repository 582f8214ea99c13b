// A program of its own, since it replaces new and delete for everything in the process.
#include "probes.hpp"

#include <fbmt/global_new.hpp>

#include <memory>
#include <sstream>

namespace {

struct lifelong {
    lifelong() { CHECK(fb_owns(early.get())); }
    lifelong(const lifelong &) = delete;
    lifelong &operator=(const lifelong &) = delete;
    ~lifelong() { CHECK(fb_owns(std::make_unique<int>().get())); }
    std::unique_ptr<int> early = std::make_unique<int>();
} before_and_after_main;

constexpr std::align_val_t page{4096};

void *ours(void *block, size_t alignment = alignof(max_align_t)) {
    CHECK(fb_usable_size(block) >= 100 && is_aligned(kept(block), alignment));
    return block;
}

// clang-format off
#define CHECK_FORMS(new_, delete_)                                                                 \
    operator delete_(ours(operator new_(100)));                                                    \
    operator delete_(ours(operator new_(100)), size_t{100});                                       \
    operator delete_(ours(operator new_(100, std::nothrow)), std::nothrow);                        \
    operator delete_(ours(operator new_(100, page), 4096), page);                                  \
    operator delete_(ours(operator new_(100, page), 4096), size_t{100}, page);                     \
    operator delete_(ours(operator new_(100, page, std::nothrow), 4096), page, std::nothrow)
// clang-format on

void every_form_is_replaced() {
    const size_t before = blocks_out();
    CHECK_FORMS(new, delete);
    CHECK_FORMS(new[], delete[]);
    CHECK(blocks_out() == before);
}

void the_standard_library_uses_it() {
    std::ostringstream stream;
    stream << std::string(1000, 'x');
    CHECK(fb_owns(stream.str().data()));
}

void exhaustion_calls_the_new_handler_then_throws() {
    const volatile size_t vast = SIZE_MAX / 2;
    CHECK(operator new(vast, std::nothrow) == nullptr);
    CHECK(operator new[](vast, page, std::nothrow) == nullptr);
    new_handler_probe handler(new_handler_probe::give_up);
    try {
        operator delete(kept(operator new(vast)));
        CHECK(false);
    } catch (const std::bad_alloc &) {
        CHECK(handler.calls == 1);
    }
}

} // namespace

int main() { // NOLINT(bugprone-exception-escape): one that escapes fails the test
    every_form_is_replaced();
    the_standard_library_uses_it();
    exhaustion_calls_the_new_handler_then_throws();
    trade_blocks(
        72, [] { return new char[72]; }, [](void *block) { delete[] static_cast<char *>(block); });
}
