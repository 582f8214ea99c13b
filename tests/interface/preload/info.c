/* mallinfo and its kin describe our heap, and leave glibc's asleep. */
#include "ours.h"
#include "support/threads.h"
#include "support/usage.h"

#include <errno.h>
#include <limits.h>
#include <malloc.h>
#include <mcheck.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#pragma GCC diagnostic ignored "-Wdeprecated-declarations" /* mallinfo */

static struct mallinfo2 measure(void) {
    struct mallinfo2 now = mallinfo2();
    CHECK(now.uordblks <= now.arena && now.uordblks + now.fordblks == now.arena);
    CHECK(now.fsmblks <= now.fordblks && now.keepcost <= now.fordblks);
    return now;
}

static void ask_amid_calls(size_t index, void *context) {
    (void)context;
    for (size_t i = 0; i < 300; i++) {
        CHECK(mallopt(M_ARENA_MAX, 1) == 1);
        measure();
        free(malloc((size_t)8 << (i + index) % 24));
        if (i % 50 == 0) {
            malloc_trim(0);
        }
    }
}

static void settings(void) {
    CHECK(mallopt(M_TRIM_THRESHOLD, -1) == 1 && mallopt(M_MMAP_MAX, 0) == 1);
    CHECK(mallopt(M_TOP_PAD, 64 << 20) == 1 && mallopt(M_MMAP_THRESHOLD, 1 << 30) == 1);
    CHECK(mallopt(M_ARENA_TEST, 1) == 1 && mallopt(M_MXFAST, 0) == 1);
    CHECK(mallopt(M_MXFAST, -1) == 0 && mallopt(M_MXFAST, 1000) == 0);
    void *block = malloc(40 * MIB);
    CHECK(block != NULL && measure().hblks == 0);
    free(block);
    CHECK(measure().keepcost >= 40 * MIB && malloc_trim(0) == 1);
    CHECK(mallopt(M_TRIM_THRESHOLD, 2 << 20) == 1 && mallopt(M_MMAP_MAX, 1000) == 1);
    CHECK(mallopt(M_MMAP_THRESHOLD, 32 << 20) == 1);
    void *blocks[] = {malloc(MIB), malloc(MIB), malloc(MIB), malloc(40 * MIB)};
    CHECK(measure().hblks == 1);
    for (size_t i = 0; i < 4; i++) {
        free(blocks[i]);
    }
    CHECK(measure().keepcost >= MIB && measure().keepcost <= 2 * MIB);
}

static void bytes_in_use_follow_the_blocks(size_t size, size_t count) {
    static void *blocks[20000];
    malloc_trim(0);
    size_t before = measure().uordblks, usable = 0;
    for (size_t i = 0; i < count; i++) {
        blocks[i] = malloc(size);
        usable += malloc_usable_size(blocks[i]);
    }
    size_t full = measure().uordblks;
    CHECK(full >= before + usable && full <= before + usable + usable / 4);
    free(blocks[0]);
    CHECK(measure().uordblks <= full - usable / count);
    for (size_t i = 1; i < count; i++) {
        free(blocks[i]);
    }
    CHECK(measure().uordblks <= full - usable);
    malloc_trim(0);
    CHECK(measure().uordblks <= before + 4096 && measure().keepcost == 0);
}

static void free_memory(void) {
    void *small = malloc(100), *large = malloc(2 * MIB);
    struct mallinfo2 before = measure();
    free(small);
    free(large);
    struct mallinfo2 after = measure();
    CHECK(after.smblks == before.smblks + 1 && after.fsmblks >= before.fsmblks + 100);
    CHECK(after.keepcost >= before.keepcost + 2 * MIB);
}

static void blocks_with_their_own_mappings(void) {
    struct mallinfo2 before = measure();
    void *block = malloc(40 * MIB);
    struct mallinfo2 now = measure();
    struct mallinfo old = mallinfo();
    CHECK(now.hblks == before.hblks + 1 && (now.hblkhd - before.hblkhd) / MIB == 40);
    CHECK(now.uordblks == before.uordblks);
    CHECK((size_t)old.hblkhd == now.hblkhd && (size_t)old.uordblks == now.uordblks);
    CHECK((size_t)old.arena == now.arena && (size_t)old.fordblks == now.fordblks);
    free(block);
    block = malloc(2048 * MIB); /* never touched; a small machine may still refuse it */
    CHECK(block == NULL || mallinfo().hblkhd == INT_MAX);
    free(block);
    CHECK(measure().hblks == before.hblks && measure().hblkhd == before.hblkhd);
}

static void as_text(void) {
    static char text[4096];
    char due[200];
    FILE *stream = fmemopen(text, sizeof text, "w");
    CHECK(stream != NULL && setvbuf(stream, NULL, _IONBF, 0) == 0);
    malloc_trim(0); /* or the heap would see a cycle, and use no mapping */
    void *block = malloc(40 * MIB);
    struct mallinfo2 now = measure();
    FILE *usual = stderr;
    stderr = stream;
    malloc_stats();
    stderr = usual;
    CHECK(malloc_info(0, stream) == 0 && malloc_info(1, stream) == EINVAL && fclose(stream) == 0);
    free(block);
    snprintf(due, sizeof due, "(incl. mmap):\nsystem bytes     = %10zu\nin use bytes     = %10zu\n",
             now.arena + now.hblkhd, now.uordblks + now.hblkhd);
    CHECK(strstr(text, due) != NULL);
    snprintf(due, sizeof due, "<total type=\"mmap\" count=\"1\" size=\"%zu\"/>\n", now.hblkhd);
    CHECK(strstr(text, due) != NULL);
    snprintf(due, sizeof due, "<system type=\"current\" size=\"%zu\"/>\n", now.arena);
    CHECK(strstr(text, due) != NULL && strcmp(strstr(text, "</malloc>"), "</malloc>\n") == 0);
}

int main(void) {
    crew_run(4, ask_amid_calls, NULL);
    bytes_in_use_follow_the_blocks(100, 20000);
    bytes_in_use_follow_the_blocks(7000, 1000);
    bytes_in_use_follow_the_blocks(300000, 50);
    free_memory();
    blocks_with_their_own_mappings();
    as_text();
    settings();
    /* The checker stays glibc's, and must not claim to be at work. */
    CHECK(mcheck(NULL) == -1);
    return 0;
}
