#include "xallocator.h"
#include "many.hpp"

#include <criterion/criterion.h>

#include <memory>
#include <sstream>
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

// Of the smallest class in the report that holds `size`.
size_t printed_count(size_t size) {
    std::istringstream lines(printed_stats());
    size_t block_size = 0;
    size_t count = 0;
    for (std::string line; block_size < size && std::getline(lines, line);) {
        (void)sscanf(line.c_str(), "fb_malloc Block Size: %zu Block Count: %zu", &block_size,
                     &count);
    }
    CHECK(block_size >= size);
    return count;
}

} // namespace

Test(xallocator, the_block_count_is_the_most_that_were_out) {
    const XallocInitDestroy guard;
    for (size_t size : {1, 100, 1000}) {
        count_follows_the_most_out([&] { return xmalloc(size); }, xfree,
                                   [&] { return printed_count(size); });
    }
    count_follows_the_most_out([] { return new Derived; },
                               [](void *object) { delete static_cast<Derived *>(object); },
                               [] { return printed_count(sizeof(Derived)); });
}

Test(xallocator, realloc_is_counted_in_both_classes) {
    count_follows_the_most_out([] { return xrealloc(xrealloc(xrealloc(nullptr, 10), 200), 199); },
                               [](void *block) { CHECK(xrealloc(block, 0) == nullptr); },
                               [] { return printed_count(200); });
    cr_assert(printed_count(10) == 1);
}

Test(xallocator, misuse_is_named_once) {
    misuse_probe misuse;
    void *block = xmalloc(100);
    xfree(block);
    xfree(block);
    cr_assert(misuse.calls == 1 && misuse.last == FB_DOUBLE_FREE);
    cr_assert(xrealloc(block, 10) == nullptr && misuse.calls == 2 && printed_count(100) == 1);
}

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
