/* A heap for newlib's malloc, between .bss and the stack. The comparisons link it, and throws. */
#include <stddef.h>

extern char board_bss_end[];

void *grow_heap(ptrdiff_t bytes) __asm__("_sbrk");

void *grow_heap(ptrdiff_t bytes) {
    static char *end = board_bss_end;
    end += bytes;
    return end - bytes;
}
