// Every C++ header, built without exceptions or RTTI and under strict warnings.
#include "probes.hpp"
#include "support/child.h"

#include <fbmt/compat/Allocator.h>
#include <fbmt/compat/xallocator.h>
#include <fbmt/fbmt.hpp>
#include <fbmt/global_new.hpp>

#include <cstring>
#include <list>
#include <vector>

namespace {

struct only_one {
    FB_NEW_FROM_OWN_POOL(only_one, 1);
};

struct classic {
    XALLOCATOR
};

class declared {
    DECLARE_ALLOCATOR
};
IMPLEMENT_ALLOCATOR(declared, 1, nullptr)

void check_aborts_with(fb_status status, void (*fail)()) {
    const char *line = abort_message(fail);
    CHECK(line != nullptr && std::strstr(line, fb_status_text(status)) != nullptr);
}

} // namespace

int main() {
    const std::vector<int, fbmt::allocator<int>> numbers(100, 1);
    CHECK(fb_owns(numbers.data()) && fb_owns(std::make_unique<classic>().get()));

    fbmt::static_object_pool<int, 1> single;
    const auto taken = single.make_unique(7);
    CHECK(*taken == 7 && !single.try_make_unique(8));

    AllocatorPool<char[64], 4> nodes;
    fbmt::pool_resource resource(nodes.GetPool());
    const std::pmr::list<int> list(4, 1, &resource);
    CHECK(nodes.GetBlocksInUse() == 4);

    const auto first = std::make_unique<only_one>();
    const auto second = std::make_unique<declared>();
    new_handler_probe handler(new_handler_probe::give_up);
    CHECK(new (std::nothrow) only_one == nullptr &&handler.calls == 1);
    CHECK(new (std::nothrow) declared == nullptr);

    check_aborts_with(FB_NO_MEMORY, [] { kept(new only_one); });
    check_aborts_with(FB_BAD_SIZE, [] { kept(fbmt::allocator<int>().allocate(SIZE_MAX)); });
    check_aborts_with(FB_BAD_SIZE, [] { const fbmt::object_pool<int> vast("vast", SIZE_MAX); });
}
