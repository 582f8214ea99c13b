#include "xallocator.h"
#include "many.hpp"

#include <criterion/criterion.h>

#include <memory>
#include <string>
#include <unistd.h>

namespace {

class Base {
    XALLOCATOR
    virtual ~Base() = default; // public, as in the original
};

class Derived : public Base {
    char more_[3000] = {};

public:
    char last() const { return more_[sizeof(more_) - 1]; }
};

std::string printed_stats() {
    FILE *file = tmpfile();
    const int kept_stdout = dup(STDOUT_FILENO);
    CHECK(file != nullptr && dup2(fileno(file), STDOUT_FILENO) >= 0);
    xalloc_stats();
    CHECK(fflush(stdout) == 0 && dup2(kept_stdout, STDOUT_FILENO) >= 0);
    char text[4096] = {};
    CHECK(pread(fileno(file), text, sizeof(text) - 1, 0) >= 0 && fclose(file) == 0);
    return text;
}

} // namespace

Test(xallocator, holds_many_blocks_and_prints_their_count) {
    hold_many(
        24, [] { return xmalloc(24); },
        [] { CHECK(printed_stats().find(" Blocks In Use: 70000\n") != std::string::npos); }, xfree);
    cr_assert(printed_stats().find(" Blocks In Use: 0\n") != std::string::npos);
}

Test(xallocator, realloc_keeps_the_bytes) {
    void *block = xrealloc(nullptr, 100);
    stamp(block, 100, 1);
    block = xrealloc(block, 100000);
    cr_assert(xrealloc(block, SIZE_MAX) == nullptr && stamp_holds(block, 100, 1));
    cr_assert(xrealloc(block, 0) == nullptr && xmalloc(SIZE_MAX) == nullptr);
    xfree(nullptr);
    cr_assert(blocks_out() == 0);
}

Test(xallocator, the_macro_routes_a_class_and_its_subclasses) {
    std::unique_ptr<Base> object(new Derived);
    std::unique_ptr<Derived[]> array(new Derived[3]);
    cr_assert(fb_usable_size(object.get()) >= sizeof(Derived) && fb_owns(array.get()));
    cr_assert(array[2].last() == 0);
    object.reset();
    array.reset();
    cr_assert(blocks_out() == 0);
}

Test(xallocator, threads_trade_blocks) {
    trade_blocks(
        48, [] { return xmalloc(48); }, xfree);
    cr_assert(blocks_out() == 0);
}
