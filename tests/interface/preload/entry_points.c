/* One block from glibc's heap would be enough to mix two allocators. */
#include "ours.h"

#include <dirent.h>
#include <malloc.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static void *find(const char *name) {
    void *address = dlsym(RTLD_DEFAULT, name);
    Dl_info place;
    CHECK(dladdr(address, &place) != 0 && strstr(place.dli_fname, "libfbmt_preload") != NULL);
    return address;
}

static void names(void) {
    static const char *const same[][2] = {{"malloc", "fb_malloc"},
                                          {"calloc", "fb_calloc"},
                                          {"realloc", "fb_realloc"},
                                          {"free", "fb_free"},
                                          {"aligned_alloc", "fb_aligned_alloc"},
                                          {"malloc_usable_size", "fb_usable_size"},
                                          {"cfree", "free"},
                                          {"__libc_malloc", "malloc"},
                                          {"__libc_calloc", "calloc"},
                                          {"__libc_realloc", "realloc"},
                                          {"__libc_free", "free"},
                                          {"__libc_memalign", "memalign"},
                                          {"__libc_mallinfo", "mallinfo"},
                                          {"__libc_mallopt", "mallopt"},
                                          {"__libc_valloc", "valloc"},
                                          {"__libc_pvalloc", "pvalloc"}};
    for (size_t i = 0; i < COUNT_OF(same); i++) {
        CHECK(find(same[i][0]) == find(same[i][1]));
    }
    find("posix_memalign");
    find("reallocarray");
    find("malloc_trim");
    find("mallinfo2");
    find("malloc_stats");
    find("malloc_info");
    CHECK(dlopen("libstdc++.so.6", RTLD_NOW | RTLD_NOLOAD) == NULL);
}

/* A freed block is the next to be handed out. */
static void sized_frees(void) {
    void (*free_plain)(void *, size_t) = (void (*)(void *, size_t))find("free_sized");
    void (*free_aligned)(void *, size_t, size_t) =
        (void (*)(void *, size_t, size_t))find("free_aligned_sized");
    void *block = malloc(100);
    free_plain(block, 100);
    void *again = malloc(100);
    CHECK(again == block);
    free(again);
    block = aligned_alloc(256, 512);
    free_aligned(block, 256, 512);
    again = aligned_alloc(256, 512);
    CHECK(again == block);
    free(again);
    free_plain(NULL, 0);
}

static void take(void *block) {
    CHECK(is_ours(block));
    block = realloc(block, 5000);
    CHECK(block != NULL);
    free(block);
}

static void blocks_from_libc(void) {
    take(strdup("text"));
    take(strndup("text", 2));
    take(realpath(".", NULL));
    take(getcwd(NULL, 0));
    char *text = NULL, *line = NULL;
    size_t size = 0, room = 0;
    FILE *stream = open_memstream(&text, &size);
    CHECK(is_ours(stream) && fprintf(stream, "%90000d\n", 1) > 0 && fclose(stream) == 0);
    stream = fmemopen(text, size, "r");
    CHECK(getline(&line, &room, stream) == 90001 && fclose(stream) == 0);
    take(line);
    take(text);
    CHECK(asprintf(&text, "%d", 1) == 1);
    take(text);
    struct dirent **entries;
    int count = scandir("/", &entries, NULL, alphasort);
    CHECK(count > 0);
    while (count-- > 0) {
        take(entries[count]);
    }
    take(entries);
}

int main(void) {
    names();
    sized_frees();
    blocks_from_libc();
    /* glibc's own figures show that its heap was never used. */
    void *theirs = dlsym(dlopen("libc.so.6", RTLD_NOW | RTLD_NOLOAD), "mallinfo2");
    CHECK(theirs != NULL && theirs != find("mallinfo2"));
    struct mallinfo2 unused = ((struct mallinfo2(*)(void))theirs)();
    CHECK(unused.arena == 0 && unused.hblkhd == 0);
    return 0;
}
