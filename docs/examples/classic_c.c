/* A program for the classic C headers. It stops on exhaustion, as it does with the originals. */
#include "fb_allocator.h"
#include "x_allocator.h"

#include <stdio.h>

ALLOC_DEFINE(timers, 48, 10)

ALLOC_DEFINE(short_texts, 32 + XALLOC_BLOCK_META_DATA_SIZE, 10)
ALLOC_DEFINE(long_texts, 256 + XALLOC_BLOCK_META_DATA_SIZE, 2)
static ALLOC_Allocator *text_sizes[] = {&short_textsObj, &long_textsObj};
static XAllocData texts = {text_sizes, 2};

static bool stop(const char *name, size_t size, void *context) {
    (void)context;
    fprintf(stderr, "%s has no room for %zu bytes\n", name, size);
    abort();
}

int main(void) {
    fb_set_oom_handler(stop, NULL);
    ALLOC_Init();

    void *timer = ALLOC_Alloc(timers, 48);
    char *text = XALLOC_Calloc(&texts, 32, 1);
    text[0] = 'a';
    text = XALLOC_Realloc(&texts, text, 200);
    const bool kept = text[0] == 'a';

    XALLOC_Free(text);
    ALLOC_Free(timers, timer);
    ALLOC_Term();
    return kept ? 0 : 1;
}
