// A typed pool, and a class that has a pool of its own.
#include <fbmt/fbmt.hpp>

#include <cstdio>

struct order {
    int id;
    double price;
};

struct event {
    FB_NEW_FROM_OWN_POOL(event, 100);
    virtual ~event() = default;
    int code = 0;
};

int main() try {
    fbmt::static_object_pool<order, 2> orders("orders");
    const fbmt::pool_ptr<order> first = orders.make_unique(1, 9.5);
    const fbmt::pool_ptr<order> second = orders.make_unique(2, 9.75);
    const fbmt::pool_ptr<order> third = orders.try_make_unique(3, 10.0); // full: null
    std::printf("%zu orders\n", orders.stats().in_use);

    const std::unique_ptr<event> tick = std::make_unique<event>();
    return !third && fb_pool_owns(event::fb_own_pool(), tick.get()) ? 0 : 1;
} catch (const std::bad_alloc &) {
    std::puts("out of memory");
    return 1;
}
