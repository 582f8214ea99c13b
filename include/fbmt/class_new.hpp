// One line, in a public part of a class, routes the new and delete of the class and its subclasses:
//
//   FB_NEW_FROM_MALLOC;                   to fb_malloc's size classes
//   FB_NEW_FROM_XALLOC(xalloc);           to those of an fb_xalloc *
//   FB_NEW_FROM_POOL(pool);               to an fb_pool *, which must outlive the objects
//   FB_NEW_FROM_OWN_POOL(Type, capacity); to a pool made for this class, Type::fb_own_pool()
//
// What does not fit a pool's block, such as an array or a larger subclass, goes to fb_malloc.
// Exhaustion calls the new-handler, then throws std::bad_alloc; new (std::nothrow) gives null.
// A class's own pool lasts as long as its code, so static destructors may use it in any order.
//
// Alignment. A plain new is not told its class's, so a block must suit any type of that size. The
// pool of an object_pool<T> does. Make a C pool with `alignment` 0, or objects may go to fb_malloc.
//
// Coroutines. The class may be a promise type, whose frames then come from that source. A frame is
// larger than its promise. C++20 calls a promise's new just as it calls a placement new, so there
// a placement at a named pointer does not compile: write `::new (pointer) T`. One in an array of
// bytes does, so a coroutine's only parameter must not be a reference to such an array.
//
// Shared libraries. An object may be made in one and deleted in another, if both link the shared
// libfbmt. With hidden visibility, -Bsymbolic or on Windows, each has its own copy of a class's own
// pool, with the whole capacity. A delete finds the right copy, at a cost in proportion to the
// number of pools. Objects from a plugin's bounded copy must go before it is unloaded.
//
// This file keeps to C++11, since the classic headers include it.
#ifndef FBMT_CLASS_NEW_HPP
#define FBMT_CLASS_NEW_HPP

#include <fbmt/base.hpp>

#include <atomic>
#include <type_traits>

namespace fbmt { // NOLINT(modernize-concat-nested-namespaces): C++11
namespace detail {

// Frees an object that is not out from this copy of its class's pool. An xalloc may lie within a
// pool's block, so a pool that has the address gets it only as a block that is out, or to name the
// misuse.
FB_SELDOM_ inline void give_elsewhere(void *block) noexcept {
    fb_pool *pool = fb_pool_find_(block);
    if (pool != nullptr && (fb_pool_is_allocated(pool, block) || !fb_owns(block))) {
        fb_pool_free(pool, block);
    } else {
        fb_free(block);
    }
}

class pool_source {
public:
    explicit pool_source(fb_pool *pool) noexcept : pool_(pool) {}

    void *take(size_t size, size_t alignment) const {
        void *block = pool_ != nullptr ? fb_pool_new_(pool_, size, alignment) : nullptr;
        return block != nullptr ? block : take_otherwise(pool_, size, alignment);
    }

    // By address, since the delete that follows a throwing constructor may be told no size.
    void give(void *block) const noexcept {
        if (pool_ == nullptr || !fb_pool_delete_(pool_, block)) {
            give_elsewhere(block);
        }
    }

private:
    FB_SELDOM_ static void *take_otherwise(fb_pool *pool, size_t size, size_t alignment) {
        if (pool != nullptr && fb_pool_fits(pool, size, alignment)) {
            return after_refusal([=] { return fb_pool_new_(pool, size, alignment); });
        }
        // A plain new is not told its class's alignment, so this one is only the most that the size
        // allows. A pool of just this size that promises less was made for the class, and all its
        // blocks are aligned alike: the address decides.
        if (pool != nullptr && alignment <= FB_NEW_ALIGNMENT_ && fb_pool_fits(pool, size, 1) &&
            !fb_pool_fits(pool, size + 1, 1)) {
            void *block = with_new_handler([=] { return fb_pool_new_(pool, size, 1); });
            if ((reinterpret_cast<uintptr_t>(block) & (alignment - 1)) == 0) {
                return block;
            }
            fb_pool_free(pool, block);
        }
        return xalloc_source().take(size, alignment);
    }

    fb_pool *pool_;
};

// FB_AT_UNLOAD_ for a template. Hidden, so that each library runs its own, and only once.
template <class Unused>
struct unloader {
#if !FB_BARE_
#ifdef __ELF__
    __attribute__((visibility("hidden")))
#endif
    FB_UNLOAD_LAST_ static void
    run() noexcept {
        static bool has_run;
        if (!has_run) {
            has_run = true;
            fb_unload_(&has_run);
        }
    }
#else
    static void run() noexcept {}
#endif
};

// For a class's pool that fb_pool_create made, and the pointer that holds it.
inline void end_with_plugin(fb_pool *pool, void *holder) noexcept {
#if FB_HAS_OS_
    static_cast<void>(&unloader<void>::run);
    fb_pool_tie_(pool, holder);
#else
    static_cast<void>(pool), static_cast<void>(holder);
#endif
}

// A class's own pool needs no constructor or destructor, so it serves static constructors and
// destructors in any order. Name::get() gives its name.
template <class Name, size_t Size, size_t Alignment, size_t Capacity>
struct own_pool {
    static fb_pool *get() noexcept {
        static_assert(FB_POOL_VALID_(Size, Capacity, 0, Alignment), "the capacity is out of range");
        alignas(Alignment) static unsigned char blocks[Size * Capacity];
        alignas(FB_WORDS_(8)) static unsigned char metadata[FB_POOL_METADATA_(Size, Capacity, 0)];
        static fb_static_pool_ descriptor =
            FB_POOL_DESCRIPTOR_(Name::get(), Size, Capacity, 0, Alignment, 0, metadata, blocks);
        static_cast<void>(&unloader<void>::run);
        return FB_HANDLE_(fb_pool, &descriptor);
    }
};

// Threads that race to make a growing pool each make one, and the losers destroy theirs: a guarded
// static would have them wait. While none can be made, this gives null and fb_malloc is tried.
template <class Name, size_t Size, size_t Alignment>
struct own_pool<Name, Size, Alignment, 0> {
    static fb_pool *get() noexcept {
        static std::atomic<fb_pool *> shared{nullptr};
        fb_pool *pool = shared.load(std::memory_order_acquire); // pairs with the winner's exchange
        return pool != nullptr ? pool : make(shared);
    }

private:
    FB_SELDOM_ static fb_pool *make(std::atomic<fb_pool *> &shared) noexcept {
        fb_pool *pool = nullptr;
        const fb_pool_config config = pool_config(Name::get(), Size, Alignment, 0);
        fb_pool *made = nullptr;
        if (fb_pool_create(&config, &made) != FB_OK) {
            return nullptr;
        }
        if (swap_if(shared, pool, made)) {
            end_with_plugin(made, &shared);
            return made;
        }
        fb_pool_destroy(made);
        return pool;
    }
};

// What a class's placement new takes. A coroutine offers its parameters to its promise's operator
// new, and that call is just like `new (pointer) T`. But they are always lvalues. So where there
// are coroutines, the only lvalue that converts is an array of bytes, and a coroutine that takes a
// pointer falls back to the plain operator new. The operator itself cannot be the
// template, since a local class may have none.
#if defined(__cpp_impl_coroutine) || defined(__cpp_coroutines)
class place {
public:
    template <class P, typename std::enable_if<!std::is_lvalue_reference<P>::value &&
                                                   std::is_convertible<P, void *>::value,
                                               int>::type = 0>
    place(P &&address) noexcept : address_(static_cast<P &&>(address)) {}

    template <
        class Byte, size_t Count,
        typename std::enable_if<sizeof(Byte) == 1 && !std::is_const<Byte>::value, int>::type = 0>
    place(Byte (&bytes)[Count]) noexcept : address_(bytes) {}

    explicit operator void *() const noexcept { return address_; }

private:
    void *address_;
};
#else
using place = void *;
#endif

} // namespace detail
} // namespace fbmt

#define FB_NEW_FROM_MALLOC FB_NEW_FROM_(::fbmt::detail::xalloc_source())
#define FB_NEW_FROM_XALLOC(xalloc) FB_NEW_FROM_(::fbmt::detail::xalloc_source(xalloc))
#define FB_NEW_FROM_POOL(pool) FB_NEW_FROM_(::fbmt::detail::pool_source(pool))

// With capacity 0 the pool grows. Otherwise it holds exactly that many objects, in .bss.
#define FB_NEW_FROM_OWN_POOL(type, capacity)                                                       \
    static fb_pool *fb_own_pool() noexcept {                                                       \
        struct fb_name_ {                                                                          \
            static constexpr const char *get() { return #type; }                                   \
        };                                                                                         \
        return ::fbmt::detail::own_pool<                                                           \
            fb_name_, sizeof(type), ::fbmt::detail::block_alignment<type>(), (capacity)>::get();   \
    }                                                                                              \
    FB_NEW_FROM_POOL(fb_own_pool())

#define FB_NEW_FROM_(source)                                                                       \
    FB_OPERATORS_(new, delete, ::fbmt::detail::place, source)                                      \
    FB_OPERATORS_(new[], delete[], void *, source)                                                 \
    static_assert(true, "takes the semicolon")

// A class's operator new hides every global form, so the nothrow and placement ones are here too.
// Each has the delete that runs if the constructor throws. The parameters' names end in an
// underscore so that they cannot capture a name in `source`.
// NOLINTBEGIN(bugprone-macro-parentheses): operators' names, and a type
// clang-format off
#define FB_OPERATORS_(new_, delete_, place_, source)                                               \
    static void *operator new_(size_t fb_size_) {                                                  \
        return ::fbmt::detail::take_or_throw(source, fb_size_,                                     \
                                             ::fbmt::detail::plain_alignment(fb_size_));           \
    }                                                                                              \
    static void *operator new_(size_t fb_size_, const ::std::nothrow_t &) noexcept {               \
        return ::fbmt::detail::take_or_null(source, fb_size_,                                      \
                                            ::fbmt::detail::plain_alignment(fb_size_));            \
    }                                                                                              \
    static void *operator new_(size_t, place_ fb_place_) noexcept {                                \
        return static_cast<void *>(fb_place_);                                                     \
    }                                                                                              \
    static void operator delete_(void *fb_block_) noexcept { (source).give(fb_block_); }           \
    static void operator delete_(void *fb_block_, const ::std::nothrow_t &) noexcept {             \
        (source).give(fb_block_);                                                                  \
    }                                                                                              \
    static void operator delete_(void *, place_) noexcept {}                                       \
    FB_ALIGNED_OPERATORS_(new_, delete_, source)

#ifdef __cpp_aligned_new
#define FB_ALIGNED_OPERATORS_(new_, delete_, source)                                               \
    static void *operator new_(size_t fb_size_, ::std::align_val_t fb_align_) {                    \
        return ::fbmt::detail::take_or_throw(source, fb_size_, FB_SIZE_(fb_align_));               \
    }                                                                                              \
    static void *operator new_(size_t fb_size_, ::std::align_val_t fb_align_,                      \
                               const ::std::nothrow_t &) noexcept {                                \
        return ::fbmt::detail::take_or_null(source, fb_size_, FB_SIZE_(fb_align_));                \
    }                                                                                              \
    static void operator delete_(void *fb_block_, ::std::align_val_t) noexcept {                   \
        (source).give(fb_block_);                                                                  \
    }                                                                                              \
    static void operator delete_(void *fb_block_, ::std::align_val_t,                              \
                                 const ::std::nothrow_t &) noexcept {                              \
        (source).give(fb_block_);                                                                  \
    }
#else
#define FB_ALIGNED_OPERATORS_(new_, delete_, source)
#endif
// clang-format on
// NOLINTEND(bugprone-macro-parentheses)

#endif
