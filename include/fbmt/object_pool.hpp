// Typed pools, which construct and destroy objects. Unless it says otherwise, each call but a
// pool's own constructor and destructor is thread-safe, and costs that of fb_pool_alloc or
// fb_pool_free.
#ifndef FBMT_OBJECT_POOL_HPP
#define FBMT_OBJECT_POOL_HPP

#include <fbmt/base.hpp>

#include <exception>
#include <memory>
#include <type_traits>
#include <utility>

namespace fbmt {
namespace detail {

// An object whose destructor is running under destroy_all, and the one that is letting it go.
struct dying {
    const void *block;
    const dying *owner;
};

// What a typed pool's deleters need of it.
struct typed_pool {
    fb_pool *handle = nullptr;
    const dying *innermost = nullptr; // null but in destroy_all
};

} // namespace detail

// Destroys an object and hands its block back. An object that is not out from this pool goes to
// the misuse handler before its destructor can run a second time.
template <class T>
class pool_deleter {
public:
    constexpr pool_deleter() noexcept = default;
    constexpr explicit pool_deleter(fb_pool *pool) noexcept : pool_(pool) {}

    void operator()(T *object) const noexcept {
        if (reinterpret_cast<uintptr_t>(pool_) % 2 == 0) {
            end(static_cast<fb_pool *>(pool_), object);
            return;
        }
        auto &pool = *FB_HANDLE_(detail::typed_pool, static_cast<char *>(pool_) - 1);
        if (pool.innermost == nullptr) {
            end(pool.handle, object);
        } else {
            end_once(pool, object);
        }
    }

private:
    template <class>
    friend class object_pool;

    explicit pool_deleter(detail::typed_pool &pool) noexcept : pool_(FB_HANDLE_(char, &pool) + 1) {}

    static void *block_of(T *object) noexcept {
        return const_cast<void *>(static_cast<const volatile void *>(object));
    }

    static void end(fb_pool *pool, T *object) noexcept {
        if (!std::is_trivially_destructible_v<T> && fb_pool_is_out_(pool, block_of(object))) {
            object->~T();
        }
        fb_pool_free(pool, block_of(object));
    }

    // destroy_all meets objects in any order, so an owner may let go of one that is gone, or in a
    // ring of one that is going. What lies too deep for the stack is left for destroy_all to meet.
    static void end_once(detail::typed_pool &pool, T *object) noexcept {
        constexpr size_t deepest = FB_HAS_OS_ ? 128 : 16;
        const detail::dying self{block_of(object), pool.innermost};
        size_t depth = 0;
        for (const detail::dying *at = self.owner; at != nullptr; at = at->owner) {
            if (at->block == self.block || ++depth == deepest) {
                return;
            }
        }
        if (fb_pool_is_allocated(pool.handle, self.block)) {
            pool.innermost = &self;
            end(pool.handle, object);
            pool.innermost = self.owner;
        }
    }

    void *pool_ = nullptr; // an fb_pool, or one byte into a typed_pool: a pool_ptr stays two words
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
        fb_pool_config config =
            detail::pool_config(name, sizeof(T), detail::block_alignment<T>(), capacity);
        config.threads = threads;
        config.flags = flags;
        pool_.handle = detail::create_pool(config);
    }
    object_pool(const object_pool &) = delete;
    object_pool &operator=(const object_pool &) = delete;

    // Objects that are still out lose their memory, and their destructors do not run: see
    // destroy_all.
    ~object_pool() { fb_pool_destroy(pool_.handle); }

    // T(args...), or T{args...} for an aggregate. Exhaustion calls the new-handler, then throws
    // std::bad_alloc. If the constructor throws, the block goes back.
    template <class... Args>
    [[nodiscard]] T *create(Args &&...args) {
        return construct(detail::or_throw(detail::pool_take(pool_.handle)),
                         std::forward<Args>(args)...);
    }

    // Exhaustion gives null, calls no new-handler and leaves the arguments as they were.
    template <class... Args>
    [[nodiscard]] T *try_create(Args &&...args) {
        void *block = fb_pool_alloc(pool_.handle);
        return block != nullptr ? construct(block, std::forward<Args>(args)...) : nullptr;
    }

    // From any thread. Null does nothing. It takes only this pool's objects, so shared libraries
    // should pass pool_ptrs, or have the pool defined in one source file.
    void destroy(T *object) noexcept { deleter()(object); }

    template <class... Args>
    [[nodiscard]] pool_ptr<T> make_unique(Args &&...args) {
        return pool_ptr<T>(create(std::forward<Args>(args)...), deleter());
    }

    template <class... Args>
    [[nodiscard]] pool_ptr<T> try_make_unique(Args &&...args) {
        return pool_ptr<T>(try_create(std::forward<Args>(args)...), deleter());
    }

    // Calls visit(T &) for each object, in no set order, and returns how many it saw. If that gives
    // a bool, false stops. It may destroy objects, and may throw. No other thread may be creating
    // or destroying any.
    template <class Visit>
    size_t for_each(Visit visit) {
        struct walk {
            Visit &visit;
            std::exception_ptr thrown; // it must not pass through the library's C frames

            bool call(T &object) {
                if constexpr (std::is_void_v<std::invoke_result_t<Visit &, T &>>) {
                    visit(object);
                    return true;
                } else {
                    return static_cast<bool>(visit(object));
                }
            }
        } state{visit, nullptr};
        const auto show = [](void *block, size_t /*size*/, void *context) {
            walk &self = *static_cast<walk *>(context);
#if FB_EXCEPTIONS_
            try {
                return self.call(*std::launder(static_cast<T *>(block)));
            } catch (...) {
                self.thrown = std::current_exception();
                if (!self.thrown) { // the thread is being cancelled, which must go on
                    throw;
                }
                return false;
            }
#else
            return self.call(*std::launder(static_cast<T *>(block)));
#endif
        };
        const size_t seen = fb_pool_visit(pool_.handle, show, &state);
#if FB_EXCEPTIONS_
        if (state.thrown) {
            std::rethrow_exception(state.thrown);
        }
#endif
        return seen;
    }

    // Destroys every object once, on the same terms, and returns how many. They may own each other,
    // in chains of any length and in rings, but one may go before its owner.
    size_t destroy_all() noexcept {
        const auto end = [](void *block, size_t /*size*/, void *pool) {
            pool_deleter<T>::end_once(*static_cast<detail::typed_pool *>(pool),
                                      std::launder(static_cast<T *>(block)));
            return true;
        };
        const uint64_t before = stats().frees;
        fb_pool_visit(pool_.handle, end, &pool_);
        return static_cast<size_t>(stats().frees - before);
    }

    [[nodiscard]] pool_deleter<T> deleter() const noexcept {
        return pool_deleter<T>(pool_);
    }
    [[nodiscard]] fb_stats stats() const noexcept {
        return detail::pool_stats(pool_.handle);
    }

    [[nodiscard]] size_t block_count() const noexcept {
        return fb_pool_block_count(pool_.handle);
    }

    // For the C calls, such as fb_pool_prefault and fb_pool_attach.
    [[nodiscard]] fb_pool *native_handle() const noexcept {
        return pool_.handle;
    }

private:
    template <class, size_t, unsigned>
    friend class static_object_pool;

    object_pool(std::in_place_t /*tag*/, fb_pool *pool) noexcept : pool_{pool} {}

    template <class... Args>
    T *construct(void *block, Args &&...args) {
        // A guard, since a try block would not compile without exceptions.
        const auto give_back = [this](void *unused) { fb_pool_free(pool_.handle, unused); };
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

    mutable detail::typed_pool pool_;
};

// The same calls, on storage inside this object: it asks the OS for nothing. At file scope it lies
// in .bss. With Threads == 0 it holds exactly Capacity objects, and otherwise at least that many.
template <class T, size_t Capacity, unsigned Threads = 0>
class static_object_pool
    : private detail::pool_storage<sizeof(T), Capacity, Threads, detail::block_alignment<T>()>,
      public object_pool<T> {
    using storage =
        detail::pool_storage<sizeof(T), Capacity, Threads, detail::block_alignment<T>()>;

public:
    // The name must outlive the pool. Like any object it cannot be used before this has run: static
    // constructors in other files want FB_NEW_FROM_OWN_POOL or FB_POOL_DEFINE.
    explicit static_object_pool(const char *name = nullptr) noexcept
        : storage(name), object_pool<T>(std::in_place, storage::stored_pool()) {}
};

} // namespace fbmt

#endif
