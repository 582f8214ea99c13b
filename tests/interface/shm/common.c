#include "common.h"

#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

char pool_name[64], pool_path[80];

void choose_name(void) {
    (void)snprintf(pool_name, sizeof pool_name, "/fbmt-test-%ld", (long)getpid());
    (void)snprintf(pool_path, sizeof pool_path, "/dev/shm%s", pool_name);
    remove_pool();
}

void remove_pool(void) {
    (void)remove(pool_path);
}

fb_shm *create_pool(size_t block_size, size_t capacity) {
    fb_shm *view;
    CHECK(fb_shm_open(pool_name, &(fb_shm_config){.block_size = block_size, .capacity = capacity},
                      &view) == FB_OK);
    return view;
}

fb_shm *join_pool(void) {
    fb_shm *view;
    CHECK(fb_shm_open(pool_name, NULL, &view) == FB_OK);
    return view;
}

fb_shm *open_quietly(size_t block_size, size_t capacity) {
    fb_shm *view;
    fb_shm_config config = {
        .block_size = block_size, .capacity = capacity, .flags = FB_NO_OOM_HANDLER};
    CHECK(fb_shm_open(pool_name, &config, &view) == FB_OK);
    return view;
}

void write_layout_1(size_t capacity) {
    const struct {
        char magic[8];
        uint32_t version, processes;
        uint64_t block_size, alignment, capacity, salt, unused[2];
        uint32_t opens;
    } start = {
        {'f', 'b', 'm', 't', '-', 's', 'h', 'm'}, 1, 64, 64, 16, capacity, 0, {0}, UINT32_MAX - 9};
    size_t blocks = (192 + 8 * capacity + 4095) / 4096 * 4096;
    int file = open(pool_path, O_RDWR | O_CREAT | O_EXCL, 0600);
    CHECK(pwrite(file, &start, 68, 0) == 68 &&
          ftruncate(file, (off_t)(blocks + 64 * capacity)) == 0);
    for (uint64_t index = 0; index < capacity; index += 2) {
        static const uint32_t owners[] = {1, 0x3FFFFFFF, 0x40000001, 0x80000000, 0xC0000007};
        uint64_t word = index << 32 | owners[index / 2 % 5];
        CHECK(pwrite(file, &word, 8, (off_t)(192 + 8 * index)) == 8);
        CHECK(pwrite(file, &index, 8, (off_t)(blocks + 64 * index)) == 8);
    }
    CHECK(close(file) == 0);
}

fb_shm_handle layout_1_handle(size_t index) {
    return ((uint64_t)index << 32) + index + 1;
}

/* A block that came twice would be freed twice, and the misuse handler would hear of it. */
size_t blocks_free(fb_shm *view) {
    size_t count = 0;
    void *chain = NULL;
    for (void **block; (block = fb_shm_alloc(view)) != NULL; chain = block) {
        *block = chain;
        count++;
    }
    for (size_t i = 0; i < count; i++) {
        void *next = *(void **)chain;
        fb_shm_free(view, chain);
        chain = next;
    }
    CHECK(chain == NULL);
    return count;
}

pid_t start_stopped(void (*work)(void)) {
    pid_t child = start_child(work);
    CHECK(WIFSTOPPED(wait_for(child)));
    return child;
}

void stop_here(void) {
    CHECK(kill(getpid(), SIGSTOP) == 0);
}

void *shared_memory(size_t size) {
    void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    CHECK(memory != MAP_FAILED);
    return memory;
}
