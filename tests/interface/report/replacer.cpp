// Replaces new and delete, in a program or in a library.
#include <fbmt/global_new.hpp>

extern "C" bool is_replaced(const void *block) {
    return fb_owns(block);
}
