// What the tests of the C++ and classic headers watch with.
#ifndef TESTS_CXX_PROBES_HPP
#define TESTS_CXX_PROBES_HPP

#include "support/check.h"
#include "support/stamp.h"
#include "support/threads.h"

#include <fbmt/stats.h>

#include <atomic>
#include <functional>
#include <new>
#include <utility>

// Blocks that are out, over every pool and size class.
inline size_t blocks_out() {
    size_t total = 0;
    fb_stats_visit(
        [](const fb_stats *stats, void *sum) { *static_cast<size_t *>(sum) += stats->in_use; },
        &total);
    return total;
}

inline size_t blocks_out(const fb_pool *pool) {
    fb_stats stats{};
    fb_pool_stats(pool, &stats);
    return stats.in_use;
}

// Makes a pointer count as used, so that the compiler keeps the new and delete around it.
template <class T>
T *kept(T *pointer) {
    __asm__ volatile("" : "+r"(pointer) : : "memory");
    return pointer;
}

// While it lives, the new-handler counts its calls and runs `action`.
class new_handler_probe {
public:
    explicit new_handler_probe(std::function<void()> action) : action_(std::move(action)) {
        current() = this;
        std::set_new_handler([] {
            current()->calls++;
            current()->action_();
        });
    }
    new_handler_probe(const new_handler_probe &) = delete;
    new_handler_probe &operator=(const new_handler_probe &) = delete;
    ~new_handler_probe() {
        std::set_new_handler(nullptr);
        current() = nullptr;
    }

    static void give_up() { std::set_new_handler(nullptr); }

    int calls = 0;

private:
    static new_handler_probe *&current() {
        static new_handler_probe *probe;
        return probe;
    }

    std::function<void()> action_;
};

// While it lives, misuse is recorded and does not abort.
struct misuse_probe {
    misuse_probe() {
        fb_set_misuse_handler(
            [](fb_status what, const void * /*block*/, const char * /*name*/, void *self) {
                static_cast<misuse_probe *>(self)->calls++;
                static_cast<misuse_probe *>(self)->last = what;
            },
            this);
    }
    misuse_probe(const misuse_probe &) = delete;
    misuse_probe &operator=(const misuse_probe &) = delete;
    ~misuse_probe() { fb_set_misuse_handler(nullptr, nullptr); }

    int calls = 0;
    fb_status last = FB_OK;
};

// The most blocks that trade_blocks has out at once: its shelves, and one in each thread's hand.
constexpr size_t trade_shelves = 16;
constexpr size_t trade_threads = 4;
constexpr size_t trade_blocks_out = trade_shelves + trade_threads;
constexpr size_t trade_rounds = 3000;

// Threads stamp blocks of `size` bytes and swap them through shelves, so that most are given back
// by another thread than took them. A block with two owners loses its stamp.
inline void trade_blocks(size_t size, std::function<void *()> take,
                         std::function<void(void *)> give) {
    struct market {
        size_t size;
        std::function<void *()> take;
        std::function<void(void *)> give;
        std::atomic<uint64_t *> shelves[trade_shelves];

        void check_and_free(uint64_t *block) const {
            if (block == nullptr) {
                return;
            }
            CHECK(stamp_holds(block + 1, size - sizeof(*block), *block));
            give(block);
        }
    } shared{size, std::move(take), std::move(give), {}};

    crew_run(
        trade_threads,
        [](size_t index, void *context) {
            auto &at = *static_cast<market *>(context);
            for (size_t round = 0; round < trade_rounds; round++) {
                auto *block = static_cast<uint64_t *>(at.take());
                CHECK(block != nullptr);
                *block = index * trade_rounds + round;
                stamp(block + 1, at.size - sizeof(*block), *block);
                at.check_and_free(at.shelves[(round + index) % trade_shelves].exchange(block));
            }
        },
        &shared);
    for (auto &shelf : shared.shelves) {
        shared.check_and_free(shelf.load());
    }
}

#endif
