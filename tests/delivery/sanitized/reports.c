/*
 * A correct program, built with a sanitizer, for which the library writes text: its complaints at
 * the start, fb_stats_print, and the report and the plan at exit. With an argument it ends by the
 * misuse line instead.
 */
#include "soil.h"
#include "support/check.h"

#include <fbmt/fbmt.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { THREADS = 3, SIZES = 40 };

/* Relaxed, so that nothing but the library orders these threads before the exit. */
static atomic_int resting;

static void *work_and_stay(void *unused) {
    for (size_t i = 0; i < 5000; i++) {
        fb_free(fb_malloc(64 * (SIZES - i % SIZES)));
    }
    /* A size that is new, and the smallest, is still to be sorted in at exit. */
    fb_free(fb_malloc(1));
    fb_pool *pool;
    CHECK(fb_pool_create(&(fb_pool_config){.name = "stays", .block_size = 8}, &pool) == FB_OK);
    atomic_fetch_add_explicit(&resting, 1, memory_order_relaxed);
    for (;;) {
        pause();
    }
    return unused;
}

static ssize_t read_every_byte(void *lines, const char *bytes, size_t length) {
    for (size_t i = 0; i < length; i++) {
        if (bytes[i] == '\n') {
            ++*(volatile size_t *)lines;
        }
    }
    return (ssize_t)length;
}

static void print_to_own_stream(fb_stats_format format) {
    size_t lines = 0;
    FILE *stream = fopencookie(&lines, "w", (cookie_io_functions_t){.write = read_every_byte});
    CHECK(stream != NULL && setvbuf(stream, NULL, _IONBF, 0) == 0);
    soil();
    CHECK(fb_stats_print(stream, format) && fclose(stream) == 0 && lines > 0);
}

/* The library may have added an entry. */
static void read_the_environment(void) {
    for (char **entry = environ; *entry != NULL; entry++) {
        size_t lines = 0;
        read_every_byte(&lines, *entry, strlen(*entry));
    }
}

static void end_well(int signal) {
    (void)signal;
    _exit(0);
}

/* Before the static library's constructor, and just before its destructor. */
__attribute__((constructor(101))) static void before(void) {
    soil();
}

__attribute__((destructor(102))) static void after(void) {
    soil();
}

int main(int argc, char **argv) {
    if (argc > 1) {
        signal(SIGABRT, end_well);
        soil();
        fb_report_misuse(FB_DOUBLE_FREE, argv, "pool");
    }
    read_the_environment();
    fb_free(fb_malloc(100));
    print_to_own_stream(FB_STATS_TABLE);
    print_to_own_stream(FB_STATS_JSON);
    for (int i = 0; i < THREADS; i++) {
        pthread_t thread;
        CHECK(pthread_create(&thread, NULL, work_and_stay, NULL) == 0);
        CHECK(pthread_detach(thread) == 0);
    }
    while (atomic_load_explicit(&resting, memory_order_relaxed) != THREADS) {
        sched_yield();
    }
    fputs("mine\n", stdout); /* still in the buffer at exit */
    return 0;
}
