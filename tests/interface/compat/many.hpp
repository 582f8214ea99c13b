#ifndef TESTS_COMPAT_MANY_HPP
#define TESTS_COMPAT_MANY_HPP

#include "interface/cxx/probes.hpp"

#include <vector>

// More than the 16-bit counters of the original headers hold.
constexpr size_t many = 70000;

// Takes that many aligned blocks, runs `while_out`, and gives each back with its stamp whole.
inline void hold_many(size_t size, const std::function<void *()> &take,
                      const std::function<void()> &while_out,
                      const std::function<void(void *)> &give) {
    std::vector<void *> blocks(many);
    for (size_t i = 0; i < many; i++) {
        blocks[i] = take();
        CHECK(blocks[i] != nullptr && is_aligned(blocks[i], alignof(max_align_t)));
        stamp(blocks[i], size, i);
    }
    CHECK(blocks_out() == many);
    while_out();
    for (size_t i = 0; i < many; i++) {
        CHECK(stamp_holds(blocks[i], size, i));
        give(blocks[i]);
    }
    CHECK(blocks_out() == 0);
}

// Takes and gives in waves, and at each turn requires `count` to be the most that were ever out.
inline void count_follows_the_most_out(const std::function<void *()> &take,
                                       const std::function<void(void *)> &give,
                                       const std::function<size_t()> &count) {
    std::vector<void *> out;
    size_t most = 0;
    for (size_t level : {1, 0, 1, 501, 0, 300, 100, 502, 7, 3000, 2999, 0}) {
        while (out.size() < level) {
            out.push_back(take());
        }
        for (; out.size() > level; out.pop_back()) {
            give(out.back());
        }
        most = level > most ? level : most;
        CHECK(count() == most);
    }
}

#endif
