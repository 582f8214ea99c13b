// A class of each kind that holds a static. Every module that includes this has its own pools.
#ifndef TESTS_CXX_MODULES_CLASSES_HPP
#define TESTS_CXX_MODULES_CLASSES_HPP

#include "Allocator.h"
#include "xallocator.h"

#include <fbmt/class_new.hpp>

constexpr size_t capacity = 4;

FB_POOL_DEFINE(header_pool, 64, capacity);

#define HEADER_CLASSES(X) X(64, capacity) X(1024, capacity)
FB_XALLOC_DEFINE(header_classes, HEADER_CLASSES);

struct bounded {
    FB_NEW_FROM_OWN_POOL(bounded, capacity);
    uint64_t words[4];
};

struct growing {
    FB_NEW_FROM_OWN_POOL(growing, 0);
    uint64_t words[4];
};

struct larger : bounded {
    char more[500];
};

// Internal, as the statics that they name are.
namespace {

struct in_pool {
    FB_NEW_FROM_POOL(header_pool);
    uint64_t words[2];
};

struct in_classes {
    FB_NEW_FROM_XALLOC(header_classes);
    uint64_t words[2];
};

} // namespace

struct declared {
    uint64_t words[4];
    static Allocator &allocator() { return _allocator; }
    DECLARE_ALLOCATOR
};

struct routed {
    XALLOCATOR
    uint64_t words[4];
};

// One module's new and delete for one kind of object.
struct route {
    void *(*make)();
    void (*unmake)(void *object);
};

constexpr size_t route_count = 9;

struct module_calls {
    route routes[route_count];
    fb_pool *(*growing_pool)();
    size_t (*destroy_pools)();
};

namespace {

template <class T>
constexpr route single() {
    return {[]() -> void * { return new T; },
            [](void *object) { delete static_cast<T *>(object); }};
}

template <class T, size_t Count>
constexpr route array() {
    return {[]() -> void * { return new T[Count]; },
            [](void *objects) { delete[] static_cast<T *>(objects); }};
}

inline module_calls calls_here() {
    return {{single<bounded>(), single<growing>(), single<larger>(), single<in_pool>(),
             single<in_classes>(), single<declared>(), single<routed>(), array<in_pool, 2>(),
             array<in_pool, 20>()},
            growing::fb_own_pool,
            [] {
                return fb_pool_destroy(bounded::fb_own_pool()) + fb_pool_destroy(header_pool) +
                       fb_xalloc_destroy(header_classes);
            }};
}

} // namespace

#endif
