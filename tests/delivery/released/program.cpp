// A C++ program of the release's time: its templates hold descriptors and storage of their own.
#include "support/check.h"
#include "support/threads.h"

#include <Allocator.h>
#include <fbmt/fbmt.hpp>
#include <fbmt/global_new.hpp>
#include <xallocator.h>

#include <array>
#include <list>
#include <numeric>
#include <vector>

namespace {

struct alignas(64) Line {
    size_t value;
};

struct Owned {
    FB_NEW_FROM_OWN_POOL(Owned, 3);
    size_t value = 0;
};

struct Growing {
    FB_NEW_FROM_OWN_POOL(Growing, 0);
    size_t value = 0;
};

struct Classic {
    size_t value = 0;
    DECLARE_ALLOCATOR
};
IMPLEMENT_ALLOCATOR(Classic, 4, nullptr)

struct General {
    XALLOCATOR
    size_t value = 0;
};

// Holds `count` objects at once, and tells whether there was room for another.
template <class Make, class End>
bool has_more_than(size_t count, Make make, End end) {
    std::vector<decltype(make())> objects(count);
    for (size_t i = 0; i < count; i++) {
        objects[i] = make();
        CHECK(objects[i] != nullptr);
        objects[i]->value = i;
    }
    auto *another = make();
    const bool more = another != nullptr;
    end(another);
    for (size_t i = 0; i < count; i++) {
        CHECK(objects[i]->value == i);
        end(objects[i]);
    }
    return more;
}

template <class T>
bool class_has_more_than(size_t count) {
    return has_more_than(
        count, [] { return new (std::nothrow) T; }, [](T *object) { delete object; });
}

bool pool_has_more_than(size_t count, fbmt::object_pool<Line> &pool) {
    return has_more_than(
        count, [&] { return pool.try_create(); }, [&](Line *line) { pool.destroy(line); });
}

bool allocator_has_more_than(size_t count, Allocator &allocator) {
    return has_more_than(
        count, [&] { return static_cast<General *>(allocator.Allocate(sizeof(General))); },
        [&](General *block) { allocator.Deallocate(block); });
}

template <size_t Capacity, unsigned Threads>
void try_static_object_pool() {
    using Pool = fbmt::static_object_pool<Line, Capacity, Threads>;
    const auto pool = std::make_unique<Pool>("lines");
    const auto cache_and_park = [](size_t /*index*/, void *context) {
        static_cast<Pool *>(context)->try_make_unique().reset();
        crew_park();
    };
    crew *sleepers = crew_start_and_park(Threads + 1, cache_and_park, pool.get());
    CHECK(!pool_has_more_than(Capacity, *pool) || Threads != 0);
    crew_join(sleepers);
    CHECK(pool->stats().in_use == 0 && pool->stats().capacity == Capacity);
}

void try_object_pools() {
    try_static_object_pool<1, 0>();
    try_static_object_pool<100, 0>();
    try_static_object_pool<1, 1>();
    try_static_object_pool<1000, 4>();
    try_static_object_pool<300, 64>();
    fbmt::object_pool<Line> bounded("bounded", 10), cached("cached", 500, 4), growing;
    CHECK(!pool_has_more_than(10, bounded) && pool_has_more_than(5000, growing));
    pool_has_more_than(500, cached);
}

void try_classes() {
    CHECK(!class_has_more_than<Owned>(3) && class_has_more_than<Growing>(1000));
    CHECK(!class_has_more_than<Classic>(4) && class_has_more_than<General>(1000));
}

void try_classic_allocators() {
    std::array<General, 6> memory;
    Allocator growing(sizeof(General)), bounded(sizeof(General), 7);
    Allocator placed(sizeof(General), memory.size(), memory.data());
    AllocatorPool<General, 9> inside;
    CHECK(allocator_has_more_than(1000, growing) && !allocator_has_more_than(7, bounded));
    CHECK(!allocator_has_more_than(memory.size(), placed) && !allocator_has_more_than(9, inside));
    CHECK(inside.GetAllocations() == 9 && inside.GetDeallocations() == 9);
    CHECK(inside.GetBlocksInUse() == 0 && inside.GetBlockCount() == 9);
}

template <class Container>
void fill_and_sum(Container numbers) {
    for (int i = 1; i <= 100; i++) {
        numbers.push_back(i);
    }
    CHECK(std::accumulate(numbers.begin(), numbers.end(), 0) == 5050);
}

FB_POOL_DEFINE_CACHED(nodes, 32, 100, 2);
#define NODE_CLASSES(X) X(32, 100)
FB_XALLOC_DEFINE_CACHED(classes, NODE_CLASSES, 2);

void try_containers() {
    std::array<char, 4096> memory{};
    fb_region *region = nullptr;
    CHECK(fb_region_create(memory.data(), memory.size(), &region) == FB_OK);
    fbmt::pool_resource in_pool(nodes);
    fbmt::xalloc_resource in_xalloc(classes);
    fbmt::region_resource in_region(region);
    fill_and_sum(std::pmr::list<int>(&in_pool));
    fill_and_sum(std::pmr::list<int>(&in_xalloc));
    fill_and_sum(std::pmr::list<int>(&in_region));
    fill_and_sum(std::vector<int, fbmt::allocator<int>>());
    CHECK(fb_pool_destroy(nodes) + fb_xalloc_destroy(classes) + fb_region_destroy(region) == 0);
    CHECK(fb_owns(std::make_unique<Line>().get()));
}

} // namespace

int main() { // NOLINT(bugprone-exception-escape): that fails the test, as it should
    try_object_pools();
    try_classes();
    try_classic_allocators();
    try_containers();
}
