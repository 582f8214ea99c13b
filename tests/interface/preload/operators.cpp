// Every form of new and delete ends up in the drop-in, and fails as the standard says.
#include "ours.h"

#include <new>

namespace {

// A freed block is the next to be handed out, which shows that the delete arrived too.
template <class Make, class Drop>
void check_pair(Make make, Drop drop, std::size_t alignment) {
    void *first = make();
    auto address = reinterpret_cast<uintptr_t>(first);
    CHECK(is_ours(first) && address % alignment == 0);
    drop(first);
    void *second = make();
    CHECK(reinterpret_cast<uintptr_t>(second) == address);
    drop(second);
}

template <class... Alignment>
void check_forms(std::size_t expected, Alignment... alignment) {
    auto one = [=] { return operator new(100, alignment...); };
    auto many = [=] { return operator new[](100, alignment...); };
    check_pair(
        one, [=](void *block) { operator delete(block, alignment...); }, expected);
    check_pair(
        many, [=](void *block) { operator delete[](block, alignment...); }, expected);
    check_pair(
        one, [=](void *block) { operator delete(block, 100, alignment...); }, expected);
    check_pair(
        many, [=](void *block) { operator delete[](block, 100, alignment...); }, expected);
    check_pair([=] { return operator new(100, alignment..., std::nothrow); },
               [=](void *block) { operator delete(block, alignment..., std::nothrow); }, expected);

    static int calls;
    calls = 0;
    std::set_new_handler([] {
        if (++calls == 3) {
            std::set_new_handler(nullptr);
        }
    });
    bool thrown = false;
    try {
        operator delete(operator new(PTRDIFF_MAX / 2, alignment...), alignment...);
    } catch (const std::bad_alloc &) {
        thrown = true;
    }
    CHECK(thrown && calls == 3);
    CHECK(operator new(PTRDIFF_MAX / 2, alignment..., std::nothrow) == nullptr);
}

} // namespace

int main() {
    check_forms(__STDCPP_DEFAULT_NEW_ALIGNMENT__);
    check_forms(1024, std::align_val_t{1024});
}
