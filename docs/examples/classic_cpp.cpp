// A program for the classic C++ headers.
#include "Allocator.h"
#include "xallocator.h"

class Request {
    DECLARE_ALLOCATOR
};
IMPLEMENT_ALLOCATOR(Request, 16, NULL)

class Reply {
    XALLOCATOR
};

static AllocatorPool<char[512], 4> buffers;

int main() try {
    auto *request = new Request;
    auto *reply = new Reply;
    void *buffer = buffers.Allocate(512);
    xalloc_stats();

    buffers.Deallocate(buffer);
    delete reply;
    delete request;
    return buffers.GetAllocations() == 1 && buffers.GetBlocksInUse() == 0 ? 0 : 1;
} catch (const std::bad_alloc &) {
    puts("out of memory");
    return 1;
}
