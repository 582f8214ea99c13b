#include "harness/support.h"

#include <errno.h>
#include <fcntl.h>
#include <sched.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

static char **arguments;
static cpu_set_t processors; /* as at start: a new thread inherits its pinned creator's set */
static atomic_size_t scratch_total;

void die(const char *format, ...) {
    va_list rest;
    va_start(rest, format);
    (void)vfprintf(stderr, format, rest);
    va_end(rest);
    (void)fputc('\n', stderr);
    _exit(1);
}

void arguments_keep(char **argv) {
    arguments = argv;
    if (sched_getaffinity(0, sizeof processors, &processors) != 0) {
        CPU_ZERO(&processors);
    }
}

const char *argument(const char *name) {
    size_t length = strlen(name);
    for (char **each = arguments + 1; *each; each++) {
        if (strncmp(*each, name, length) == 0 && (*each)[length] == '=') {
            return *each + length + 1;
        }
    }
    die("%s= is missing; bench/run --verbose shows whole command lines", name);
}

bool argument_is(const char *name, const char *value) {
    return strcmp(argument(name), value) == 0;
}

size_t argument_number(const char *name) {
    const char *text = argument(name);
    char *end = NULL;
    errno = 0;
    unsigned long value = strtoul(text, &end, 10);
    if (*text < '0' || *text > '9' || *end || errno || value == 0) {
        die("%s=%s: not a positive number", name, text);
    }
    return value;
}

uint64_t now_ns(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (uint64_t)time.tv_sec * 1000000000U + (uint64_t)time.tv_nsec;
}

uint32_t ns_since(uint64_t began) {
    uint64_t elapsed = now_ns() - began;
    return elapsed < UINT32_MAX ? (uint32_t)elapsed : UINT32_MAX;
}

static int compare_times(const void *left, const void *right) {
    uint32_t a = *(const uint32_t *)left;
    uint32_t b = *(const uint32_t *)right;
    return (a > b) - (a < b);
}

void sort_times(uint32_t *times, size_t count) {
    qsort(times, count, sizeof *times, compare_times);
}

void *scratch(size_t count, size_t size) {
    size_t bytes = 0;
    void *memory = MAP_FAILED;
    if (!__builtin_mul_overflow(count, size, &bytes)) {
        memory = mmap(NULL, bytes, PROT_READ | PROT_WRITE,
                      MAP_PRIVATE | MAP_ANONYMOUS | MAP_POPULATE, -1, 0);
    }
    if (memory == MAP_FAILED) {
        die("no memory for the harness's %zu items of %zu bytes", count, size);
    }
    scratch_total += bytes;
    return memory;
}

size_t scratch_bytes(void) {
    return scratch_total;
}

void read_text(const char *path, char *text, size_t size) {
    int file = open(path, O_RDONLY | O_CLOEXEC);
    ssize_t length = file < 0 ? -1 : read(file, text, size - 1);
    if (length < 0) {
        die("cannot read %s", path);
    }
    text[length] = '\0';
    close(file);
}

size_t read_kib_field(const char *path, const char *name) {
    char text[8192] = "";
    read_text(path, text, sizeof text);
    const char *field = strstr(text, name);
    if (!field) {
        die("%s has no %s", path, name);
    }
    return strtoul(field + strlen(name), NULL, 10) << 10;
}

size_t anonymous_bytes(void) {
    return read_kib_field("/proc/self/smaps_rollup", "Anonymous:");
}

pthread_t thread_start(void *(*run)(void *), void *context) {
    pthread_t thread;
    int error = pthread_create(&thread, NULL, run, context);
    if (error) {
        die("cannot start a thread: error %d", error);
    }
    return thread;
}

void thread_pin(size_t index, size_t threads) {
    if (threads < 2 || threads > (size_t)CPU_COUNT(&processors)) {
        return;
    }
    for (size_t processor = 0; processor < CPU_SETSIZE; processor++) {
        if (CPU_ISSET(processor, &processors) && index-- == 0) {
            cpu_set_t one;
            CPU_ZERO(&one);
            CPU_SET(processor, &one);
            sched_setaffinity(0, sizeof one, &one);
            return;
        }
    }
}

void wait_for(sem_t *semaphore) {
    while (sem_wait(semaphore) != 0) {
    }
}

void relax(unsigned *tries) {
    if (++*tries > 200) {
        sched_yield();
        return;
    }
#if defined(__x86_64__) || defined(__i386__)
    __builtin_ia32_pause();
#endif
}
