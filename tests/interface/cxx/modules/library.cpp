#include "classes.hpp"

IMPLEMENT_ALLOCATOR(declared, capacity, nullptr)

#ifdef _WIN32
#define EXPORTED __declspec(dllexport)
#else
#define EXPORTED __attribute__((visibility("default")))
#endif

extern "C" EXPORTED void get_calls(module_calls *calls) {
    *calls = calls_here();
}
