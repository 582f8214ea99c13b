// The interface of David Lafreniere's Allocator class, over a pool, for C++11 and later. Every call
// but the constructor and the destructor is thread-safe.
#ifndef FBMT_COMPAT_ALLOCATOR_H
#define FBMT_COMPAT_ALLOCATOR_H

#include <fbmt/class_new.hpp>
#include <fbmt/compat/fbmt_counts.h>
#include <fbmt/compat/fbmt_heap_blocks.hpp>
#include <fbmt/compat/fbmt_reserve.hpp>

namespace fbmt { // NOLINT(modernize-concat-nested-namespaces): C++11
namespace detail {
// Marks the allocator of IMPLEMENT_ALLOCATOR, and carries its class's alignment.
struct for_class {
    size_t alignment;
};
class classic_source;

#if FB_HAS_OS_
using object_count = size_t;
#else
// An Allocator's count of objects, and for 0 how it grows. That is settled in the caller, so that
// the firmware's new is linked for a count that is known to be 0, and for no other.
struct object_count {
    struct zero; // a literal 0 converts to a pointer to this, in an unoptimised build too

    object_count(size_t objects, heap_blocks::opener opener) : value(objects), open(opener) {}

    template <class Number, class = typename std::enable_if<
                                std::is_convertible<const Number &, size_t>::value>::type>
    __attribute__((always_inline)) object_count(const Number &objects)
        : value(static_cast<size_t>(objects)), open(opener_for(value)) {}

    __attribute__((always_inline)) static heap_blocks::opener opener_for(size_t objects) {
        if (__builtin_constant_p(objects) && objects == 0) {
            return heap_blocks::open<firmware_heap>;
        }
        return objects == 0 ? heap_blocks::open<heap_if_linked> : nullptr;
    }

    size_t value;
    heap_blocks::opener open;
};
#endif
} // namespace detail
} // namespace fbmt

// For a class's own operator new to call when Allocate gives null.
[[noreturn]] inline void AllocatorBadAlloc() {
    fbmt::detail::fail(FB_NO_MEMORY);
}

class Allocator {
public:
    // With objects == 0 it grows. Otherwise it holds exactly that many blocks: in `memory`, which
    // is size * objects bytes at any alignment, or with none in memory from the OS. The name must
    // outlive it. Throws std::bad_alloc, or std::invalid_argument for sizes past the limits.
    // With no OS, FB_CLASSIC_RESERVE gives what the OS would, and growth comes from new.
    Allocator(size_t size, fbmt::detail::object_count objects, void *memory = nullptr,
              const char *name = nullptr)
        : Allocator(size, 1, objects, memory, name, Ending::unless_in_use) {}

    Allocator(fbmt::detail::for_class of, size_t size, fbmt::detail::object_count objects,
              void *memory, const char *name)
        : Allocator(size, of.alignment, objects, memory, name, Ending::never) {
        fbmt::detail::end_with_plugin(pool_, &pool_);
    }

#if FB_HAS_OS_
    Allocator(size_t size) : Allocator(size, 0) {}
#else
    Allocator(size_t size, fbmt::detail::object_count::zero * /*objects*/ = nullptr,
              void *memory = nullptr, const char *name = nullptr)
        : Allocator(size, none(), memory, name) {}

    Allocator(fbmt::detail::for_class of, size_t size,
              fbmt::detail::object_count::zero * /*objects*/, void *memory, const char *name)
        : Allocator(of, size, none(), memory, name) {}
#endif

    Allocator(const Allocator &) = delete;
    Allocator &operator=(const Allocator &) = delete;

    // As in the original, the blocks of a growing allocator outlive it. Its pool then gives back
    // its idle memory, and serves the next allocator of that size and name, which counts any
    // later Deallocate of those blocks as its own.
    ~Allocator() {
        if (ending_ == Ending::never) {
            return;
        }
        if (on_heap()) {
            heap_->close();
            *static_cast<volatile bool *>(&on_heap_) = false;
            return;
        }
#if FB_HAS_OS_
        if (ending_ == Ending::unless_in_use &&
            (inherited_.allocations != 0 || stats().in_use != 0)) {
            fb_pool_bequeath_(pool_);
            return;
        }
#endif
        fbmt::detail::close_classic_pool(this, pool_);
        // Volatile, or the store is dropped as dead. A static destructor that runs later may still
        // call Deallocate, which the original survives.
        *static_cast<fb_pool *volatile *>(&pool_) = nullptr;
    }

    // Null if the size is more than a block's. Exhaustion calls the new-handler and tries again,
    // for as long as that frees a block or installs another handler; then it gives null.
    void *Allocate(size_t size) {
        if (size > block_size_ || pool_ == nullptr) {
            return size <= block_size_ && on_heap() ? heap_->take() : nullptr;
        }
        for (bool progress = true;;) {
            if (void *block = FB_HAS_OS_ ? fb_pool_new_(pool_, size, 1) : fb_pool_alloc(pool_)) {
                fb_listed_change_(&listed_, false);
                return block;
            }
            const std::new_handler handler = std::get_new_handler();
            if (handler == nullptr || !progress) {
                return nullptr;
            }
            const uint64_t frees = stats().frees;
            handler();
            progress = stats().frees != frees || std::get_new_handler() != handler;
        }
    }

    // Null does nothing, and anything else that is not out from it goes to the misuse handler.
    void Deallocate(void *block) noexcept {
        if (pool_ != nullptr) {
            if (!TakeBack(block)) {
                fb_pool_free(pool_, block);
            }
        } else if (on_heap()) {
            heap_->give(block, true);
        }
    }

    const char *GetName() const noexcept {
        return name_;
    }
    size_t GetBlockSize() const noexcept {
        return block_size_;
    }

    // Each costs an fb_pool_stats call, and is exact when no other call is under way.
    unsigned GetBlocksInUse() const noexcept {
        return narrow(stats().in_use);
    }
    unsigned GetAllocations() const noexcept {
        return narrow(stats().allocations);
    }
    unsigned GetDeallocations() const noexcept {
        return narrow(stats().frees);
    }

    // The most blocks that were ever out. Once calls have overlapped, it may add cached ones.
    unsigned GetBlockCount() const noexcept {
        const fb_stats now = stats();
        return narrow(pool_ != nullptr ? fb_block_count_(&listed_, now.in_use, now.peak)
                                       : now.peak);
    }

    // Not in the original: the pool, for the native calls. Null for one that grows with no OS.
    fb_pool *GetPool() const noexcept {
        return pool_;
    }

private:
    template <class, size_t>
    friend class AllocatorPool;
    friend class fbmt::detail::classic_source;

    enum class Ending : unsigned char { always, unless_in_use, never };

    Allocator(size_t size, Ending ending) noexcept
        : pool_(nullptr), block_size_(size), name_(nullptr), ending_(ending) {}

    Allocator(size_t size, size_t alignment, fbmt::detail::object_count objects, void *memory,
              const char *name, Ending ending)
        : pool_(nullptr), block_size_(0), name_(name), ending_(ending) {
#if FB_HAS_OS_
        const fb_pool_config made = config(size, alignment, objects, memory, name);
#else
        const fb_pool_config made = config(size, alignment, objects.value, memory, name);
        if (objects.open != nullptr) {
            heap_ = objects.open(made);
            on_heap_ = true;
        }
#endif
        block_size_ = made.block_size;
#if FB_HAS_OS_
        if (ending == Ending::unless_in_use && made.capacity == 0 &&
            (pool_ = fb_pool_inherit_(&made)) != nullptr) {
            const fb_stats before = stats();
            inherited_ = {before.allocations, before.frees};
            return;
        }
#endif
        if (!on_heap()) {
            pool_ = fbmt::detail::open_classic_pool(this, made);
        }
        if (FB_HAS_OS_ && ending == Ending::unless_in_use && made.capacity != 0) {
            ending_ = Ending::always;
        }
    }

#if !FB_HAS_OS_
    static fbmt::detail::object_count none() noexcept {
        return {0, fbmt::detail::heap_blocks::open<fbmt::detail::firmware_heap>};
    }
#endif

    bool on_heap() const noexcept {
        return !FB_HAS_OS_ && on_heap_;
    }

    static fb_pool_config config(size_t size, size_t alignment, size_t objects, void *memory,
                                 const char *name) noexcept {
        if (objects == 0 || memory == nullptr) {
            return fbmt::detail::pool_config(name, FB_MAX_(size, sizeof(void *)),
                                             FB_MAX_(alignment, FB_MAX_ALIGN_), objects);
        }
        // The caller's blocks lie exactly `size` apart, so claim only the alignment that they have.
        const size_t bits = size | reinterpret_cast<uintptr_t>(memory) | FB_MAX_ALIGNMENT;
        fb_pool_config made = fbmt::detail::pool_config(name, size, bits & (0 - bits), objects);
        made.blocks = memory;
        return made;
    }

    // False, with nothing done, if the block is not out from this allocator.
    bool TakeBack(void *block) noexcept {
        if (pool_ == nullptr || !fb_pool_is_out_(pool_, block)) {
            return false;
        }
        fb_listed_change_(&listed_, true);
        fb_pool_free(pool_, block);
        return true;
    }

    static unsigned narrow(uint64_t count) noexcept {
        return static_cast<unsigned>(count);
    }

    fb_stats stats() const noexcept {
        fb_stats now{};
        if (pool_ != nullptr) {
            fb_pool_stats(pool_, &now);
#if FB_HAS_OS_
            const uint64_t left_out = inherited_.allocations - inherited_.frees;
            now.in_use -= static_cast<size_t>(FB_MIN_(left_out, now.in_use));
            now.peak -= static_cast<size_t>(FB_MIN_(left_out, now.peak));
            now.allocations -= inherited_.allocations;
            now.frees -= inherited_.frees;
#endif
        } else if (on_heap()) {
            heap_->measure(now);
        }
        return now;
    }

    fb_pool *pool_;
    size_t block_size_;
    const char *name_;
    Ending ending_;
    bool on_heap_ = false; // it grows with no OS, and has no pool
    union {
        mutable unsigned listed_ = 0;
        fbmt::detail::heap_blocks *heap_;
    };
#if FB_HAS_OS_
    // The calls of those who had its pool before. They may still name it, so it is never destroyed.
    struct {
        uint64_t allocations, frees;
    } inherited_{};
#endif
};

// Exactly Objects blocks for a T, inside this object: it asks the OS for nothing. Programs make one
// in an array of pointers and cast that to Allocator *, so its base comes first, and it needs no
// more alignment than a pointer.
template <class T, size_t Objects>
class AllocatorPool : public Allocator {
public:
    AllocatorPool() noexcept : Allocator(block_size, Ending::always) {
        void *start = room_ + (0 - reinterpret_cast<uintptr_t>(room_)) % alignof(storage);
        pool_ = (::new (start) storage(nullptr))->stored_pool();
    }

private:
    static constexpr size_t block_size = FB_MAX_(sizeof(T), sizeof(void *));
    using storage =
        fbmt::detail::pool_storage<block_size, Objects, 0, FB_MAX_(alignof(T), FB_MAX_ALIGN_)>;

    alignas(void *) unsigned char room_[sizeof(storage) + alignof(storage) - alignof(void *)];
};

namespace fbmt { // NOLINT(modernize-concat-nested-namespaces): C++11
namespace detail {

// A subclass that is larger or more strictly aligned than the blocks goes to fb_malloc, and so does
// an object that a static constructor makes while the allocator is still all zeroes. The caller's
// memory is used even where it lacks an ordinary type's alignment, as the original uses it.
class classic_source {
public:
    explicit classic_source(Allocator &allocator) noexcept : allocator_(allocator) {}

    void *take(size_t size, size_t alignment) const {
        return fits(size, alignment > FB_MAX_ALIGN_ ? alignment : 1)
                   ? allocator_.Allocate(size)
                   : xalloc_source().take(size, alignment);
    }

    void give(void *block) const noexcept {
        if (!(allocator_.on_heap() ? allocator_.heap_->give(block, false)
                                   : allocator_.TakeBack(block))) {
            give_elsewhere(block);
        }
    }

private:
    bool fits(size_t size, size_t alignment) const noexcept {
        if (allocator_.pool_ != nullptr) {
            return fb_pool_fits(allocator_.pool_, size, alignment);
        }
        return allocator_.on_heap() && size <= allocator_.block_size_ &&
               alignment <= allocator_.heap_->alignment();
    }

    Allocator &allocator_;
};

} // namespace detail
} // namespace fbmt

// In a class, routes its new and delete, but not those of arrays, to its own allocator. What
// follows it is private. When Allocate gives null, new throws std::bad_alloc.
#define DECLARE_ALLOCATOR                                                                          \
public:                                                                                            \
    FB_OPERATORS_(new, delete, ::fbmt::detail::place, ::fbmt::detail::classic_source(_allocator))  \
private:                                                                                           \
    static Allocator _allocator;

// In one source file, defines that allocator. Its pool lasts as long as the code, so static
// destructors may use the class in any order. A semicolon may follow.
#define IMPLEMENT_ALLOCATOR(type, objects, memory)                                                 \
    Allocator type::_allocator(::fbmt::detail::for_class{alignof(type)}, sizeof(type), objects,    \
                               memory, #type);

#endif
