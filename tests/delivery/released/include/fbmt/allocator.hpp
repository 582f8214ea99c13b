// A standard allocator for containers.
#ifndef FBMT_ALLOCATOR_HPP
#define FBMT_ALLOCATOR_HPP

#include <fbmt/base.hpp>

#include <type_traits>

namespace fbmt {

// Draws from fb_malloc, at its cost and with its thread safety. It has no state, so any instance
// frees what another allocated, and it adds nothing to a container's size.
template <class T>
class allocator {
public:
    using value_type = T;
    using is_always_equal = std::true_type;
    using propagate_on_container_move_assignment = std::true_type;

    constexpr allocator() noexcept = default;
    template <class U>
    constexpr allocator(const allocator<U> & /*other*/) noexcept {}

    // Exhaustion calls the new-handler, then throws std::bad_alloc. A count whose bytes overflow
    // throws std::bad_array_new_length at once.
    [[nodiscard]] T *allocate(size_t count) {
        constexpr size_t size = sizeof(T); // NOLINT(bugprone-sizeof-expression): T may be a pointer
        if (count > SIZE_MAX / size) {
#if FB_EXCEPTIONS_
            throw std::bad_array_new_length();
#else
            detail::fail(FB_BAD_SIZE);
#endif
        }
        return static_cast<T *>(
            detail::take_or_throw(detail::xalloc_source(), count * size, alignof(T)));
    }

    void deallocate(T *block, size_t /*count*/) noexcept {
        fb_free(block);
    }
};

template <class T, class U>
constexpr bool operator==(const allocator<T> & /*a*/, const allocator<U> & /*b*/) noexcept {
    return true;
}

template <class T, class U>
constexpr bool operator!=(const allocator<T> & /*a*/, const allocator<U> & /*b*/) noexcept {
    return false;
}

} // namespace fbmt

#endif
