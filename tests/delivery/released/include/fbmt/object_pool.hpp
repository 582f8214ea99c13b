// Typed pools, which construct and destroy objects. Every call but a pool's own constructor and
// destructor is thread-safe, and costs that of fb_pool_alloc or fb_pool_free.
#ifndef FBMT_OBJECT_POOL_HPP
#define FBMT_OBJECT_POOL_HPP

#include <fbmt/base.hpp>

#include <memory>
#include <type_traits>
#include <utility>

namespace fbmt {

// Destroys an object and hands its block back. An object that is not out from this pool goes to
// the misuse handler before its destructor can run a second time.
template <class T>
class pool_deleter {
public:
    constexpr pool_deleter() noexcept = default;
    constexpr explicit pool_deleter(fb_pool *pool) noexcept : pool_(pool) {}

    void operator()(T *object) const noexcept {
        void *block = const_cast<void *>(static_cast<const volatile void *>(object));
        if (fb_pool_is_allocated(pool_, block)) {
            object->~T();
        }
        fb_pool_free(pool_, block);
    }

private:
    fb_pool *pool_ = nullptr;
};

// It must not outlive its pool.
template <class T>
using pool_ptr = std::unique_ptr<T, pool_deleter<T>>;

// Objects of one type, in memory from the OS. T may be incomplete until the constructor is used.
template <class T>
class object_pool {
    static_assert(!std::is_array_v<T>, "wrap an array in a struct or in std::array");

public:
    // With capacity 0 the pool grows. Otherwise it is bounded, and `threads` threads get magazines.
    // Throws std::bad_alloc, or std::invalid_argument for what fb_pool_create refuses.
    explicit object_pool(const char *name = nullptr, size_t capacity = 0, unsigned threads = 0,
                         unsigned flags = 0) {
        fb_pool_config config = detail::pool_config(name, sizeof(T), alignof(T), capacity);
        config.threads = threads;
        config.flags = flags;
        pool_ = detail::create_pool(config);
    }
    object_pool(const object_pool &) = delete;
    object_pool &operator=(const object_pool &) = delete;

    // Objects that are still out lose their memory, and their destructors do not run.
    ~object_pool() { fb_pool_destroy(pool_); }

    // T(args...), or T{args...} for an aggregate. Exhaustion calls the new-handler, then throws
    // std::bad_alloc. If the constructor throws, the block goes back.
    template <class... Args>
    [[nodiscard]] T *create(Args &&...args) {
        return construct(detail::or_throw(detail::pool_take(pool_)), std::forward<Args>(args)...);
    }

    // Exhaustion gives null, calls no new-handler and leaves the arguments as they were.
    template <class... Args>
    [[nodiscard]] T *try_create(Args &&...args) {
        void *block = fb_pool_alloc(pool_);
        return block != nullptr ? construct(block, std::forward<Args>(args)...) : nullptr;
    }

    // From any thread. Null does nothing.
    void destroy(T *object) noexcept { deleter()(object); }

    template <class... Args>
    [[nodiscard]] pool_ptr<T> make_unique(Args &&...args) {
        return pool_ptr<T>(create(std::forward<Args>(args)...), deleter());
    }

    template <class... Args>
    [[nodiscard]] pool_ptr<T> try_make_unique(Args &&...args) {
        return pool_ptr<T>(try_create(std::forward<Args>(args)...), deleter());
    }

    [[nodiscard]] pool_deleter<T> deleter() const noexcept { return pool_deleter<T>(pool_); }
    [[nodiscard]] fb_stats stats() const noexcept { return detail::pool_stats(pool_); }

    // For the C calls, such as fb_pool_prefault and fb_pool_attach.
    [[nodiscard]] fb_pool *native_handle() const noexcept { return pool_; }

private:
    template <class, size_t, unsigned>
    friend class static_object_pool;

    object_pool(std::in_place_t /*tag*/, fb_pool *pool) noexcept : pool_(pool) {}

    template <class... Args>
    T *construct(void *block, Args &&...args) {
        // A guard, since a try block would not compile without exceptions.
        const auto give_back = [this](void *unused) { fb_pool_free(pool_, unused); };
        std::unique_ptr<void, decltype(give_back)> guard(block, give_back);
        T *object = nullptr;
        if constexpr (std::is_aggregate_v<T> && !std::is_constructible_v<T, Args...>) {
            object = ::new (block) T{std::forward<Args>(args)...};
        } else {
            object = ::new (block) T(std::forward<Args>(args)...);
        }
        (void)guard.release();
        return object;
    }

    fb_pool *pool_ = nullptr;
};

// The same calls, on storage inside this object: it asks the OS for nothing. At file scope it lies
// in .bss. With Threads == 0 it holds exactly Capacity objects, and otherwise at least that many.
template <class T, size_t Capacity, unsigned Threads = 0>
class static_object_pool : private detail::pool_storage<sizeof(T), Capacity, Threads, alignof(T)>,
                           public object_pool<T> {
    using storage = detail::pool_storage<sizeof(T), Capacity, Threads, alignof(T)>;

public:
    // The name must outlive the pool. Like any object it cannot be used before this has run: static
    // constructors in other files want FB_NEW_FROM_OWN_POOL or FB_POOL_DEFINE.
    explicit static_object_pool(const char *name = nullptr) noexcept
        : storage(name), object_pool<T>(std::in_place, storage::stored_pool()) {}
};

} // namespace fbmt

#endif
