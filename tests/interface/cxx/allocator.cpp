#include "probes.hpp"

#include <criterion/criterion.h>
#include <fbmt/fbmt.hpp>

#include <list>
#include <map>
#include <string>
#include <vector>

template <class T>
using vector = std::vector<T, fbmt::allocator<T>>;
using string = std::basic_string<char, std::char_traits<char>, fbmt::allocator<char>>;

static_assert(sizeof(vector<int>) == sizeof(std::vector<int>));
static_assert(fbmt::allocator<int>() == fbmt::allocator<char>());
static_assert(!(fbmt::allocator<int>() != fbmt::allocator<char>()));

Test(allocator, serves_nested_containers) {
    {
        using entry = std::pair<const int, string>;
        std::map<int, string, std::less<>, fbmt::allocator<entry>> names;
        for (int i = 0; i < 1000; i++) {
            names.emplace(i, string(100 + size_t(i), char('a' + i % 26)));
        }
        cr_assert(blocks_out() == 2000);
        for (const entry &name : names) {
            cr_assert(fb_owns(&name) && fb_owns(name.second.data()));
            cr_assert(all_bytes_are(name.second.data(), name.second.size(), 'a' + name.first % 26));
        }
    }
    cr_assert(blocks_out() == 0);
}

Test(allocator, a_vector_grows_past_the_size_classes) {
    vector<size_t> numbers;
    for (size_t i = 0; i < 100000; i++) {
        numbers.push_back(i * i); // NOLINT(performance-inefficient-vector-operation): the point
    }
    cr_assert(fb_owns(numbers.data()) && blocks_out() == 1);
    for (size_t i = 0; i < numbers.size(); i++) {
        CHECK(numbers[i] == i * i);
    }
}

Test(allocator, keeps_an_elements_alignment) {
    struct alignas(512) wide {
        char byte;
    };
    std::list<wide, fbmt::allocator<wide>> nodes(20);
    for (const wide &node : nodes) {
        cr_assert(is_aligned(&node, 512));
    }
}

Test(allocator, takes_incomplete_types_and_shared_pointers) {
    struct tree {
        vector<tree> children;
    };
    auto root = std::allocate_shared<tree>(fbmt::allocator<void>());
    root->children.resize(3);
    cr_assert(fb_owns(root.get()) && blocks_out() == 2);
    root.reset();
    cr_assert(blocks_out() == 0);
}

Test(allocator, a_count_that_overflows_throws_at_once) {
    new_handler_probe handler(new_handler_probe::give_up);
    cr_assert_throw((void)fbmt::allocator<uint64_t>().allocate(SIZE_MAX / 8 + 2),
                    std::bad_array_new_length);
    cr_assert(handler.calls == 0);
}

#define ONE_BLOCK(X) X(64, 1)
FB_XALLOC_DEFINE(one_block, ONE_BLOCK);

Test(allocator, exhaustion_calls_the_new_handler_then_throws) {
    fb_set_default(one_block);
    fbmt::allocator<char> allocator;
    char *only = allocator.allocate(64);
    {
        new_handler_probe handler([&] { allocator.deallocate(only, 64); });
        cr_assert(allocator.allocate(64) == only && handler.calls == 1);
    }
    new_handler_probe handler(new_handler_probe::give_up);
    cr_assert_throw((void)allocator.allocate(64), std::bad_alloc);
    cr_assert(handler.calls == 1);
}

Test(allocator, threads_trade_blocks) {
    fbmt::allocator<char> allocator;
    trade_blocks(
        200, [&] { return allocator.allocate(200); },
        [&](void *block) { allocator.deallocate(static_cast<char *>(block), 200); });
    cr_assert(blocks_out() == 0);
}
