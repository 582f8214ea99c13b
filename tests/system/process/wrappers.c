/* Under the drop-in, the program wraps the calls of libc that a heap might make, with code that
 * allocates. As under glibc, no system call's wrapper is entered from malloc, so it may hold a
 * lock. */
#include "support/check.h"
#include "support/threads.h"

#include <dlfcn.h>
#include <fbmt/fbmt.h>
#include <malloc.h>
#include <stdatomic.h>
#include <stdlib.h>

static atomic_size_t system_calls;

static void allocate(void) {
    static atomic_size_t calls;
    size_t size = (size_t)100 << calls++ % 20;
    void *volatile block = malloc(size);
    CHECK(block != NULL);
    free(block);
}

/* The arguments are all words, and a function ignores those that it does not have. */
typedef long any_call(long, long, long, long, long, long, long);
#define WRAP(name, is_system_call)                                                                 \
    any_call wrap_##name __asm__(#name);                                                           \
    long wrap_##name(long a, long b, long c, long d, long e, long f, long g) {                     \
        system_calls += (is_system_call);                                                          \
        allocate();                                                                                \
        return ((any_call *)dlsym(RTLD_NEXT, #name))(a, b, c, d, e, f, g);                         \
    }

WRAP(mmap, true)
WRAP(mmap64, true)
WRAP(munmap, true)
WRAP(mremap, true)
WRAP(madvise, true)
WRAP(mprotect, true)
WRAP(mlock, true)
WRAP(getpid, true)
WRAP(getpagesize, true)
WRAP(sched_getaffinity, true)
#if defined(__x86_64__) || defined(__aarch64__)
WRAP(syscall, true)
#endif
WRAP(pthread_key_create, false)
WRAP(pthread_key_delete, false)
WRAP(pthread_setspecific, false)
WRAP(getenv, false)
WRAP(secure_getenv, false)
WRAP(getauxval, false)
WRAP(pthread_create, false)

static void work(size_t index, void *unused) {
    (void)index, (void)unused;
    for (size_t size = 1; size < 200 << 20; size *= 3) {
        void *block = realloc(calloc(1, size), 2 * size);
        CHECK(block != NULL && fb_owns(block));
        free(block);
    }
    malloc_trim(0);
    CHECK(fb_thread_init() == FB_OK);
}

int main(void) {
    crew_run(4, work, NULL);
    work(0, NULL);
    CHECK(system_calls == 0);
    return 0;
}
