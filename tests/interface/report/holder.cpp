// A library that knows nothing of libfbmt, and holds a block from before main until after it.
#include <string>

static const std::string held(1000, 'x');

extern "C" const void *held_block() {
    return held.data();
}
