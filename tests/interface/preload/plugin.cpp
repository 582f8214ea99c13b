// Brings in the C++ library late, and has thread-local data that the loader must allocate.
#include "ours.h"

#include <new>
#include <vector>

extern "C" void plugin_work() {
    thread_local std::vector<int> numbers;
    numbers.resize(1000);
    CHECK(is_ours(numbers.data()) && is_ours(&numbers));
    bool thrown = false;
    try {
        numbers.reserve(numbers.max_size() / 2);
    } catch (const std::bad_alloc &) {
        thrown = true;
    }
    CHECK(thrown);
}
