/* The counters as a compiler without GCC's built-ins keeps them. */
#include "support/check.h"

#include <stdatomic.h>
#include <stdlib.h>

#undef __GNUC__
#include "fb_allocator.h"

ALLOC_DEFINE(events, 24, 2)

int main(void) {
    void *first = ALLOC_Alloc(events, 24);
    CHECK(ALLOC_Alloc(events, 24) != NULL);
    ALLOC_Free(events, first);
    CHECK(eventsObj.allocations == 2 && eventsObj.deallocations == 1);
    CHECK(eventsObj.blocksInUse == 1 && eventsObj.maxBlocksInUse == 2);
    return 0;
}
