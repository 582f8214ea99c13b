/* The mean time of pairs= replacements in a half-full heap. */
#include "harness/heap.h"
#include "probes/half_full.h"

#include <stdio.h>

int main(int argc, char **argv) {
    (void)argc;
    arguments_keep(argv);
    heap_bind();
    half_full_open();
    size_t pairs = argument_number("pairs");
    uint64_t began = now_ns();
    half_full_replace(pairs, heap.malloc, heap.free);
    printf("%f\n", (double)(now_ns() - began) / (double)pairs);
}
