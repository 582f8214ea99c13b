// Where an Allocator's pool comes from. Programs do not include it. It keeps to C++11.
#ifndef FBMT_COMPAT_RESERVE_HPP
#define FBMT_COMPAT_RESERVE_HPP

#include <fbmt/base.hpp>

#include <atomic>

// With no OS, the bytes of static storage that all bounded Allocators share. Define it for the
// whole build. It is linked only into firmware that constructs one.
#ifndef FB_CLASSIC_RESERVE
#define FB_CLASSIC_RESERVE 4096
#endif

namespace fbmt { // NOLINT(modernize-concat-nested-namespaces): C++11
namespace detail {

// Runs of equal units, each marked with its owner. Zeroed storage is an empty reserve, so it needs
// no constructor, and tasks that pre-empt each other need no lock.
template <size_t Bytes>
class reserve {
public:
    // Null if no run is that long. Two tasks that race for the last one can both be refused.
    static void *take(const void *owner, size_t size) noexcept {
        const size_t wanted = (size - 1) / unit + 1;
        size_t first = 0;
        for (size_t next = 0; next < units; next++) {
            const void *none = nullptr;
            if (!swap_if(owners_[next], none, owner)) {
                give(owner, first, next);
                first = next + 1;
            } else if (next + 1 - first == wanted) {
                return &bytes_[first * unit];
            }
        }
        give(owner, first);
        return nullptr;
    }

    static void give(const void *owner, size_t first = 0, size_t end = units) noexcept {
        for (size_t i = first; i < end; i++) {
            if (owners_[i] == owner) {
                owners_[i] = nullptr;
            }
        }
    }

private:
    static constexpr size_t unit = 128;
    static constexpr size_t units = Bytes / unit + (Bytes % unit != 0 || Bytes == 0);

    static std::atomic<const void *> owners_[units];
    static unsigned char bytes_[units * unit];
};

template <size_t Bytes>
std::atomic<const void *> reserve<Bytes>::owners_[units];
template <size_t Bytes>
unsigned char reserve<Bytes>::bytes_[units * unit];

#if FB_HAS_OS_

inline fb_pool *open_classic_pool(const void * /*owner*/, const fb_pool_config &config) {
    return create_pool(config);
}

inline void close_classic_pool(const void * /*owner*/, fb_pool *pool) noexcept {
    fb_pool_destroy(pool);
}

#else

[[noreturn]] inline void reserve_is_full() {
    struct error : std::bad_alloc {
        static const char *text() { return "FB_CLASSIC_RESERVE is too small"; }
        const char *what() const noexcept override { return text(); }
    };
#if FB_EXCEPTIONS_
    throw error();
#else
    stop(FB_NO_MEMORY, error::text());
#endif
}

inline fb_pool *open_classic_pool(const void *owner, fb_pool_config config) {
    config.memory_size = fb_pool_memory_size(&config);
    if (config.memory_size != 0) { // otherwise it is invalid, and creation says so
        config.memory = reserve<FB_CLASSIC_RESERVE>::take(owner, config.memory_size);
        if (config.memory == nullptr) {
            reserve_is_full();
        }
    }
    fb_pool *pool = nullptr;
    const fb_status status = fb_pool_create(&config, &pool);
    if (status != FB_OK) {
        fail(status);
    }
    return pool;
}

inline void close_classic_pool(const void *owner, fb_pool *pool) noexcept {
    fb_pool_destroy(pool);
    reserve<FB_CLASSIC_RESERVE>::give(owner);
}

#endif

} // namespace detail
} // namespace fbmt

#endif
