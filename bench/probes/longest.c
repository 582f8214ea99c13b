/*
 * The longest allocation and the longest free of a scene, with every call's instructions counted.
 * It runs under the counter, counter/tool.c.
 */
#include "counter/call.h"
#include "counter/counter.h"
#include "harness/heap.h"
#include "probes/scenes.h"

#include <stdio.h>
#include <unistd.h>

static struct kind {
    uint64_t calls, instructions;
    /* Of the longest call. The index counts the watched calls of this kind, from 0. */
    uint64_t longest, index, argument;
    struct stretch *path;
    size_t stretches;
} allocations, frees;

static void *count(struct kind *kind, routine function, uintptr_t argument) {
    struct counted_call call = counter_call(function, argument);
    uint64_t instructions = call.to - call.from;
    if (instructions > kind->longest) {
        kind->longest = instructions;
        kind->index = kind->calls;
        kind->argument = argument;
        kind->stretches = COUNTER_ASK(COUNTER_RECALL, call.from, call.to, kind->path);
    }
    kind->calls++;
    kind->instructions += instructions;
    return call.result;
}

void watch_begin(void) {}

void *watch_malloc(size_t size) {
    return count(&allocations, (routine)heap.malloc, size);
}

void watch_free(void *block) {
    count(&frees, (routine)heap.free, (uintptr_t)block);
}

/* A pair of function and instructions for each address on the path. This uses the path up. */
static void print_path(struct kind *kind) {
    const char *comma = "";
    while (kind->stretches) {
        uintptr_t address = kind->path[0].address;
        size_t instructions = 0;
        size_t others = 0;
        for (size_t i = 0; i < kind->stretches; i++) {
            if (kind->path[i].address == address) {
                instructions += kind->path[i].instructions;
            } else {
                kind->path[others++] = kind->path[i];
            }
        }
        kind->stretches = others;
        const char *name = (const char *)COUNTER_ASK(COUNTER_NAME, address, 0, 0);
        printf("%s[\"%s\", %zu]", comma, name ? name : "(no symbol)", instructions);
        comma = ", ";
    }
}

static void print_kind(const char *before, struct kind *kind, uint64_t size) {
    printf("%s{\"calls\": %lu, \"instructions\": %lu, \"longest\": %lu, \"index\": %lu, "
           "\"size\": %lu, \"path\": [",
           before, kind->calls, kind->instructions, kind->longest, kind->index, size);
    if (argument_is("path", "yes")) {
        print_path(kind);
    }
    printf("]}");
}

void watch_end(void) {
    print_kind("{\"malloc\": ", &allocations, allocations.argument);
    print_kind(", \"free\": ", &frees, 0);
    printf("}\n");
    _exit(fflush(stdout) != 0);
}

int main(int argc, char **argv) {
    (void)argc;
    arguments_keep(argv);
    heap_bind();
    if (!counter_start()) {
        die("this program runs under bench_counter; bench/run --verbose shows how");
    }
    allocations.path = scratch(COUNTER_MEMORY, sizeof(struct stretch));
    frees.path = scratch(COUNTER_MEMORY, sizeof(struct stretch));
    scene_play();
}
