#include "common.h"

#include <signal.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/prctl.h>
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

pid_t start_child(void (*work)(void)) {
    pid_t child = fork();
    CHECK(child >= 0);
    if (child == 0) {
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        work();
        _exit(0);
    }
    return child;
}

int wait_for(pid_t child) {
    int status;
    CHECK(waitpid(child, &status, WUNTRACED) == child);
    return status;
}

void kill_child(pid_t child) {
    CHECK(kill(child, SIGKILL) == 0);
    int status = wait_for(child);
    CHECK(WIFSIGNALED(status) && WTERMSIG(status) == SIGKILL);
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
