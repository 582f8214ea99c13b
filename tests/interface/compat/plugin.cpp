// What reload.cpp loads: classes whose pools are made at run time, and have no destructor.
#include "Allocator.h"

namespace {

struct Grown {
    DECLARE_ALLOCATOR
};
IMPLEMENT_ALLOCATOR(Grown, 0, nullptr)

struct Counted {
    DECLARE_ALLOCATOR
};
IMPLEMENT_ALLOCATOR(Counted, 10, nullptr)

struct Native {
    FB_NEW_FROM_OWN_POOL(Native, 0);
};

template <class T>
void make_and_delete() {
    T *volatile object = new T;
    delete object;
}

} // namespace

extern "C" __attribute__((visibility("default"))) void *plugin_work(bool keeps_one) {
    make_and_delete<Grown>();
    make_and_delete<Counted>();
    make_and_delete<Native>();
    return keeps_one ? new Native : nullptr;
}
