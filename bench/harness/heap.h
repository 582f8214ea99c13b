/*
 * The allocator under test. It is a preloaded shared library, and is called through one table of
 * pointers: every allocator gets the same machine code, with one indirect call and no wrapper.
 */
#ifndef BENCH_HEAP_H
#define BENCH_HEAP_H

#include "harness/support.h"

extern struct APART heap {
    void *(*malloc)(size_t size);
    void *(*calloc)(size_t count, size_t size);
    void *(*aligned_alloc)(size_t alignment, size_t size);
    void *(*realloc)(void *block, size_t size);
    void (*free)(void *block);
} heap;

/* Looks up prefix= followed by `name`, as the dynamic linker would for any program. Ends the
 * program unless that lies in library=. */
void (*heap_symbol(const char *name))(void);
#define HEAP_BIND(pointer, name) ((pointer) = (__typeof__(pointer))heap_symbol(name))

void heap_bind(void);

/* Every block has its first byte written after it is allocated, and checked before it is freed. */
enum { STAMP = 0xa5 };

INLINE void *stamped(void *block) {
    if (!block) {
        die("the allocator returned NULL");
    }
    *(volatile unsigned char *)block = STAMP;
    return block;
}

INLINE void *checked(void *block) {
    if (*(volatile unsigned char *)block != STAMP) {
        die("block %p was overwritten while it was out", block);
    }
    return block;
}

INLINE void *heap_take(size_t size) {
    return stamped(heap.malloc(size));
}

INLINE void heap_give(void *block) {
    heap.free(checked(block));
}

static inline void heap_give_all(void **blocks, size_t count) {
    for (size_t i = 0; i < count; i++) {
        heap_give(blocks[i]);
    }
}

#endif
