// Pools at file scope are destroyed before the report, which must still show what they leaked.
#include <fbmt/object_pool.hpp>

static fbmt::static_object_pool<long, 2> fixed("fixed");
static fbmt::object_pool<long> growing("growing"); // NOLINT(cert-err58-cpp)

int main() {
    while (fixed.try_create() != nullptr) {
    }
    return growing.try_create() == nullptr ? 1 : 0;
}
