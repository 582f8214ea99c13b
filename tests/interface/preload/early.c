/* A library whose constructor runs before the drop-in's, and whose destructor runs after it. */
#include "ours.h"

#include <pthread.h>
#include <stdlib.h>

void *early_block;
void (*early_child_handler)(void);

static void in_child(void) {
    if (early_child_handler != NULL) {
        early_child_handler();
    }
}

static void allocate(void) {
    free(malloc(100));
}

/* glibc has room for 32 keys, 32 exit handlers and 48 fork handlers. Past that, it allocates
 * inside the very calls that an allocator's set-up makes. FIRST says which table overflows first,
 * and so makes the process's first allocation. */
__attribute__((constructor)) static void start(void) {
    const char *first = getenv("FIRST");
    pthread_key_t key;
    for (int i = 0; i < 40; i++) {
        CHECK(pthread_key_create(&key, free) == 0);
    }
    if (first != NULL && *first == 'k') {
        CHECK(pthread_setspecific(key, NULL) == 0 && pthread_setspecific(key, &key) == 0);
        CHECK(pthread_setspecific(key, NULL) == 0);
    }
    for (int i = 0; first != NULL && *first == 'f' && i < 100; i++) {
        CHECK(pthread_atfork(allocate, allocate, allocate) == 0);
    }
    if (first != NULL && *first == 'm') {
        allocate();
    }
    for (int i = 0; i < 100; i++) {
        CHECK(atexit(allocate) == 0);
    }
    CHECK(pthread_atfork(NULL, NULL, in_child) == 0);
    early_block = malloc(23000);
}

__attribute__((destructor)) static void finish(void) {
    CHECK(is_ours(early_block));
    free(early_block);
    allocate();
}
