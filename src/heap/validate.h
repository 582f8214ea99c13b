/* Validators abort at a fault. They take no memory and no lock, and exist only without NDEBUG. No
 * call may be under way on what they check. */
#ifndef FB_HEAP_VALIDATE_H
#define FB_HEAP_VALIDATE_H

#include "heap/heap.h"

/* Both check the indexes and counts against the bitmaps, and return the runs that are out. A span
 * may have no index. Just `owned` bytes of a heap must have an owner in the address map. */
size_t fb_span_validate(const fb_span *span, void *index);
size_t fb_heap_validate(const fb_heap *heap, size_t owned);

#endif
