#include "probes.hpp"

#include <criterion/criterion.h>
#include <fbmt/fbmt.hpp>

#include <cstring>

FB_POOL_DEFINE(shared_pool, 64, 32);

#define CLASSES(X) X(64, 32) X(8192, 4)
FB_XALLOC_DEFINE(classes, CLASSES);

namespace {

// The constructor that brings this to 0 throws.
int countdown = -1;

struct body {
    body() {
        if (countdown > 0 && --countdown == 0) {
            throw std::range_error("constructor");
        }
    }
    virtual ~body() = default;
    uint64_t words[5] = {};
};

struct on_heap : body {
    FB_NEW_FROM_MALLOC;
    static bool holds(const void *object) { return fb_owns(object); }
};

struct in_classes : body {
    FB_NEW_FROM_XALLOC(classes);
    static bool holds(const void *object) { return fb_xalloc_owns(classes, object); }
};

struct in_pool : body {
    FB_NEW_FROM_POOL(shared_pool);
    static bool holds(const void *object) { return fb_pool_owns(shared_pool, object); }
};

template <size_t Capacity>
struct in_own_pool : body {
    FB_NEW_FROM_OWN_POOL(in_own_pool, Capacity);
    static bool holds(const void *object) { return fb_pool_owns(fb_own_pool(), object); }
};

template <class Base>
struct same_size : Base {};

template <class Base>
struct larger : Base {
    char more[500] = {};
};

template <class Base>
struct alignas(256) wider : Base {};

// Every form of new for a T, first succeeding and then with a constructor that throws.
template <class T>
void check_forms() {
    T *objects[] = {new T, new (std::nothrow) T};
    T *arrays[] = {new T[3], new (std::nothrow) T[3]};
    cr_assert(blocks_out() == 4);
    for (T *object : objects) {
        cr_assert(is_aligned(object, alignof(T)));
        delete static_cast<body *>(object);
    }
    for (T *array : arrays) {
        cr_assert(is_aligned(array, alignof(T)));
        delete[] array;
    }

    alignas(T) unsigned char place[sizeof(T)];
    T *placed = new (place) T;
    cr_assert(static_cast<void *>(placed) == place && blocks_out() == 0);
    placed->~T();

    cr_assert_throw((countdown = 1, kept(new T)), std::range_error);
    cr_assert_throw((countdown = 1, kept(new (std::nothrow) T)), std::range_error);
    cr_assert_throw((countdown = 1, kept(new (place) T)), std::range_error);
    cr_assert_throw((countdown = 2, kept(new T[3])), std::range_error);
    cr_assert_throw((countdown = 2, kept(new (std::nothrow) T[3])), std::range_error);
    cr_assert(blocks_out() == 0);
}

template <class T>
void check_route() {
    trade_blocks(
        sizeof(T), [] { return T::operator new(sizeof(T)); },
        [](void *block) { T::operator delete(block); });

    const std::unique_ptr<T> objects[] = {std::make_unique<T>(), std::make_unique<same_size<T>>()};
    cr_assert(T::holds(objects[0].get()) && T::holds(objects[1].get()));
}

template <class T>
void check_family() {
    check_route<T>();
    check_forms<T>();
    check_forms<larger<T>>();
    check_forms<wider<T>>();
}

// T's source must hold exactly 32.
template <class T>
void check_exhaustion() {
    std::unique_ptr<T> held[32];
    for (auto &object : held) {
        object = std::make_unique<T>();
    }
    cr_assert_throw(kept(new T), std::bad_alloc);
    cr_assert(new (std::nothrow) T == nullptr);
    {
        new_handler_probe handler([] { throw std::bad_alloc(); });
        cr_assert_throw(kept(new T), std::bad_alloc);
        cr_assert(new (std::nothrow) T == nullptr &&handler.calls == 2);
    }
    new_handler_probe handler([&] {
        if (handler.calls == 3) {
            held[0].reset();
        }
    });
    cr_assert(T::holds(std::make_unique<T>().get()) && handler.calls == 3);
}

} // namespace

Test(class_new, from_malloc) {
    check_family<on_heap>();
}

Test(class_new, from_an_xalloc) {
    check_family<in_classes>();
    check_exhaustion<in_classes>();
}

Test(class_new, from_a_pool) {
    check_family<in_pool>();
    check_exhaustion<in_pool>();
}

Test(class_new, from_its_own_static_pool) {
    check_family<in_own_pool<32>>();
    check_exhaustion<in_own_pool<32>>();
}

Test(class_new, from_its_own_growing_pool) {
    check_family<in_own_pool<0>>();
    int pools = 0;
    fb_stats_visit(
        [](const fb_stats *stats, void *count) {
            *static_cast<int *>(count) += std::strcmp(stats->name, "in_own_pool") == 0;
        },
        &pools);
    cr_assert(pools == 1, "threads that raced to make it left %d pools", pools);
}

Test(class_new, an_own_pool_has_its_types_alignment) {
    struct alignas(128) wide {
        FB_NEW_FROM_OWN_POOL(wide, 0);
    };
    const std::unique_ptr<wide> objects[] = {std::make_unique<wide>(), std::make_unique<wide>()};
    for (const auto &object : objects) {
        cr_assert(is_aligned(object.get(), 128) && fb_pool_owns(wide::fb_own_pool(), object.get()));
    }
}

Test(class_new, a_second_delete_is_named) {
    misuse_probe misuse;
    void *block = in_pool::operator new(sizeof(in_pool));
    in_pool::operator delete(block);
    in_pool::operator delete(block);
    in_pool::operator delete(nullptr);
    cr_assert(misuse.calls == 1 && misuse.last == FB_DOUBLE_FREE);
}
