// Standard containers on the size classes, on a pool and in a buffer.
#include <fbmt/fbmt.hpp>

#include <cstdio>
#include <list>
#include <string>
#include <vector>

FB_POOL_DEFINE(list_nodes, 32, 1000);

int main() try {
    const std::vector<int, fbmt::allocator<int>> numbers{1, 2, 3};

    fbmt::pool_resource nodes(list_nodes);
    const std::pmr::list<int> queue(numbers.begin(), numbers.end(), &nodes);

    static char buffer[4096];
    fb_region *region = nullptr;
    if (fb_region_create_indexed(buffer, sizeof(buffer), &region) != FB_OK) {
        return 1;
    }
    fbmt::region_resource in_buffer(region);
    const std::pmr::string text("long enough to need memory of its own", &in_buffer);

    const bool placed = fb_owns(numbers.data()) && fb_pool_owns(list_nodes, &queue.front()) &&
                        fb_region_owns(region, text.data());
    return placed ? 0 : 1;
} catch (const std::exception &error) {
    std::puts(error.what());
    return 1;
}
