#ifndef TESTS_COMPAT_MANY_HPP
#define TESTS_COMPAT_MANY_HPP

#include "cxx/probes.hpp"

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

#endif
