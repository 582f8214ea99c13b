// A growing Allocator with no OS. Programs do not include it. It keeps to C++11.
//
// As in the original, each block comes from the firmware's new, and is kept for reuse once freed.
//
//   | next | state | the caller's bytes ...
//
// Free blocks are on a stack. Only one task pops at a time, so there is no ABA. One that pre-empts
// it neither waits nor grows: it borrows a free block, and leaves that on the stack. All atomic
// steps are sequentially consistent.
//
// Firmware whose Allocators are all bounded must link no heap, so only `open` names new, and
// Allocator reaches the rest through pointers that `open` sets.
#ifndef FBMT_COMPAT_HEAP_BLOCKS_HPP
#define FBMT_COMPAT_HEAP_BLOCKS_HPP

#include <fbmt/base.hpp>
#include <fbmt/compat/fbmt_counts.h>

#include <atomic>

namespace fbmt { // NOLINT(modernize-concat-nested-namespaces): C++11
namespace detail {

class heap_blocks {
public:
    using opener = heap_blocks *(*)(const fb_pool_config &);

    template <class Heap>
    static heap_blocks *open(const fb_pool_config &config) {
        if (config.block_size > FB_MAX_BLOCK_SIZE) {
            fail(FB_BAD_SIZE);
        }
        return ::new (or_throw(Heap::take(sizeof(heap_blocks))))
            heap_blocks(config, take_from<Heap>, close_in<Heap>);
    }

    // Null once new has given up.
    void *take() noexcept { return take_(*this); }

    // Reports a second free. What is not its block it reports too if `must_own`, and otherwise
    // answers with false. The bytes just before the pointer are read.
    bool give(void *block, bool must_own) noexcept { return give_(*this, block, must_own); }

    // Deletes this and the free blocks. Those that are out stay valid. Not for an over-aligned one.
    void close() noexcept { close_(*this); }

    size_t alignment() const noexcept { return alignment_; }
    void measure(fb_stats &stats) noexcept { measure_(*this, stats); }

private:
    struct header {
        std::atomic<header *> next;
        std::atomic<void *> state;
    };
    static constexpr size_t lead = FB_ROUND_(sizeof(header), FB_MAX_ALIGN_);

    // The states are addresses in this object, so they also tell whose block it is.
    void *out() noexcept { return &size_; }
    void *stacked() noexcept { return &top_; }
    void *borrowed() noexcept { return &popper_; }

    heap_blocks(const fb_pool_config &config, void *(*taker)(heap_blocks &),
                void (*closer)(heap_blocks &)) noexcept
        : take_(taker), close_(closer), name_(config.name), size_(config.block_size),
          alignment_(config.alignment) {}

    // A borrowed block that comes to the top is simply out from then on.
    header *pop() noexcept {
        for (header *top = top_; top != nullptr; top = top_) {
            if (swap_if(top_, top, top->next.load())) {
                void *was = stacked();
                while (!swap_if(top->state, was, out())) {
                }
                if (was == stacked()) {
                    return top;
                }
            }
        }
        return nullptr;
    }

    header *reuse() noexcept {
        void *nobody = nullptr;
        if (swap_if(popper_, nobody, out())) {
            header *popped = pop();
            popper_ = nullptr;
            return popped;
        }
        for (header *at = top_; at != nullptr; at = at->next) {
            void *was = stacked();
            if (swap_if(at->state, was, borrowed())) {
                return at;
            }
        }
        return nullptr;
    }

    template <class Heap>
    static void *take_from(heap_blocks &self) noexcept {
        header *taken = self.reuse();
        if (taken == nullptr) {
            const size_t padding = self.alignment_ - FB_MAX_ALIGN_;
            char *start = static_cast<char *>(Heap::take(lead + padding + self.size_));
            if (start == nullptr) {
                return nullptr;
            }
            char *block =
                start + lead + ((0 - reinterpret_cast<uintptr_t>(start + lead)) & padding);
            taken = ::new (block - sizeof(header)) header{{nullptr}, {self.out()}};
            FB_COUNT_ADD_(&self.made_, 1U);
        }
        FB_COUNT_ADD_(&self.allocations_, 1U);
        return taken + 1;
    }

    static bool give_to(heap_blocks &self, void *block, bool must_own) noexcept {
        if (block == nullptr) {
            return true;
        }
        header *given = static_cast<header *>(block) - 1;
        void *was = reinterpret_cast<uintptr_t>(block) % alignof(header) == 0 ? given->state.load()
                                                                              : nullptr;
        do {
            if (was != self.out() && was != self.borrowed()) {
                const bool is_ours = was == self.stacked();
                if (is_ours || must_own) {
                    fb_report_misuse(is_ours ? FB_DOUBLE_FREE : FB_FOREIGN_POINTER, block,
                                     self.name_);
                }
                return is_ours;
            }
        } while (!swap_if(given->state, was, self.stacked()));
        if (was == self.out()) {
            header *top = self.top_;
            do {
                given->next = top;
            } while (!swap_if(self.top_, top, given));
        }
        FB_COUNT_ADD_(&self.frees_, 1U);
        return true;
    }

    static void measure_in(heap_blocks &self, fb_stats &stats) noexcept {
        stats.peak = FB_COUNT_READ_(&self.made_);
        stats.frees = FB_COUNT_READ_(&self.frees_);
        stats.allocations = FB_COUNT_READ_(&self.allocations_);
        stats.in_use = static_cast<unsigned>(stats.allocations - stats.frees);
    }

    template <class Heap>
    static void close_in(heap_blocks &self) noexcept {
        while (header *idle = self.pop()) {
            Heap::give(FB_HANDLE_(char, idle + 1) - lead);
        }
        Heap::give(&self);
    }

    void *(*take_)(heap_blocks &);
    bool (*give_)(heap_blocks &, void *, bool) = give_to;
    void (*measure_)(heap_blocks &, fb_stats &) = measure_in;
    void (*close_)(heap_blocks &);
    std::atomic<header *> top_{nullptr};
    std::atomic<void *> popper_{nullptr}; // not null while a task pops
    const char *name_;
    size_t size_;
    size_t alignment_;
    unsigned made_ = 0;
    unsigned allocations_ = 0;
    unsigned frees_ = 0;
};

#if !FB_HAS_OS_

struct firmware_heap {
    static void *take(size_t size) noexcept { return ::operator new[](size, std::nothrow); }
    static void give(void *start) noexcept { ::operator delete[](start); }
};

// For a count that turns out to be 0 only at run time: these are null unless something else links
// the firmware's new and delete.
#if __SIZEOF_SIZE_T__ == 4
static void *weak_new(size_t) __attribute__((weakref("_Znwj"), malloc, alloc_size(1)));
#else
static void *weak_new(size_t) __attribute__((weakref("_Znwm"), malloc, alloc_size(1)));
#endif
static void weak_delete(void *) noexcept __attribute__((weakref("_ZdlPv")));

struct heap_if_linked {
    static void *take(size_t size) noexcept {
        if (weak_new == nullptr) {
            stop(FB_BAD_CONFIG, "an Allocator of 0 objects needs operator new to be linked");
        }
        struct source {
            static void *take(size_t bytes, size_t /*alignment*/) { return weak_new(bytes); }
        };
        return take_or_null(source(), size, 0);
    }
    static void give(void *start) noexcept {
        if (weak_delete != nullptr) {
            weak_delete(start);
        }
    }
};

#endif

} // namespace detail
} // namespace fbmt

#endif
