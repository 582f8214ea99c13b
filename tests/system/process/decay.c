/* Usage: FBMT_DECAY=50ms decay CASE. The library's thread does its work, and is in nobody's way.
 * The test's time limit fails a wait that never ends. */
#include "support/check.h"
#include "support/confine.h"
#include "support/usage.h"

#include <dirent.h>
#include <execinfo.h>
#include <fbmt/fbmt.h>
#include <linux/capability.h>
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

enum { BLOCKS = 100000, SIZE = 1000 };

static void *blocks[BLOCKS];

/* Any thread but the first; or 0. */
static pid_t other_thread(void) {
    DIR *tasks = opendir("/proc/self/task");
    pid_t other = 0;
    CHECK(tasks != NULL);
    for (const struct dirent *task; (task = readdir(tasks)) != NULL;) {
        pid_t id = (pid_t)strtol(task->d_name, NULL, 10);
        other = id != 0 && id != getpid() ? id : other;
    }
    closedir(tasks);
    return other;
}

static void *fill(void *unused) {
    size_t start = resident_bytes();
    for (size_t i = 0; i < BLOCKS; i++) {
        blocks[i] = memset(fb_malloc(SIZE), 1, SIZE);
    }
    CHECK(resident_since(start) > 64 * MIB);
    return unused;
}

/* With no call after the last free. */
static void empty_and_wait(size_t start) {
    for (size_t i = 0; i < BLOCKS; i++) {
        fb_free(blocks[i]);
    }
    while (resident_since(start) > 16 * MIB) {
        usleep(10000);
    }
}

static void *outlast_a_peak(void *unused) {
    size_t start = resident_bytes();
    fill(NULL);
    empty_and_wait(start);
    return unused;
}

static void comes_and_goes(void) {
    for (int i = 0; i < 3; i++) {
        outlast_a_peak(NULL);
        while (other_thread() != 0) {
            usleep(10000);
        }
    }
}

/* The thread that made the peak is long gone when it is freed. */
static void after_a_steady_time(void) {
    size_t start = resident_bytes();
    pthread_t worker;
    CHECK(pthread_create(&worker, NULL, fill, NULL) == 0 && pthread_join(worker, NULL) == 0);
    usleep(500000);
    empty_and_wait(start);
}

static void in_an_xalloc(void) {
    size_t start = resident_bytes();
    for (size_t i = 0; i < BLOCKS; i++) {
        static fb_xalloc *xalloc;
        CHECK(i % 2000 != 0 || fb_xalloc_create(&(fb_xalloc_config){0}, &xalloc) == FB_OK);
        blocks[i] = memset(fb_xalloc_malloc(xalloc, SIZE), 1, SIZE);
    }
    empty_and_wait(start + 32 * MIB);
}

static bool has_capabilities(pid_t thread) {
    struct __user_cap_header_struct header = {_LINUX_CAPABILITY_VERSION_3, thread};
    struct __user_cap_data_struct sets[2];
    CHECK(syscall(SYS_capget, &header, sets) == 0);
    return (sets[0].permitted | sets[1].permitted) != 0;
}

static void gives_up_what_the_program_does(void) {
    fill(NULL);
    cpu_set_t set;
    CPU_ZERO(&set);
    CPU_SET(sched_getcpu(), &set);
    CHECK(sched_setaffinity(0, sizeof set, &set) == 0);
    drop_capabilities();
    pid_t thread = other_thread();
    CHECK(thread != 0);
    do {
        usleep(10000);
        CHECK(sched_getaffinity(thread, sizeof set, &set) == 0);
    } while (CPU_COUNT(&set) != 1 || has_capabilities(thread));
}

static void in_a_child(void) {
    int status;
    fill(NULL);
    pid_t child = fork();
    if (child == 0) {
        struct stat tasks; /* opendir would allocate, which may start the thread */
        CHECK(stat("/proc/self/task", &tasks) == 0 && tasks.st_nlink == 3);
        outlast_a_peak(NULL);
        exit(7);
    }
    CHECK(waitpid(child, &status, 0) == child && WIFEXITED(status) && WEXITSTATUS(status) == 7);
}

/* A signal that the library's thread took would end the process. */
static void signals_wait_for_the_program(void) {
    sigset_t wanted;
    int taken;
    sigemptyset(&wanted);
    sigaddset(&wanted, SIGTERM);
    CHECK(pthread_sigmask(SIG_BLOCK, &wanted, NULL) == 0 && kill(getpid(), SIGTERM) == 0);
    usleep(100000);
    CHECK(sigwait(&wanted, &taken) == 0);
}

static void need_the_usual_stack_and_mask(void) {
    volatile char room[MIB];
    sigset_t blocked;
    for (size_t i = sizeof room; i > 0; i -= KIB) {
        room[i - 1] = 1;
    }
    CHECK(pthread_sigmask(SIG_BLOCK, NULL, &blocked) == 0 && !sigismember(&blocked, SIGINT));
}

static void *peak_and_end_full(void *unused) {
    return fill(outlast_a_peak(unused));
}

int main(int count, char **arguments) {
    fb_free(fb_malloc(SIZE));
    CHECK(count == 2 && other_thread() == 0);
    const char *name = arguments[1];
    if (strcmp(name, "peak") == 0) {
        comes_and_goes();
    } else if (strcmp(name, "steady") == 0) {
        after_a_steady_time();
    } else if (strcmp(name, "xalloc") == 0) {
        in_an_xalloc();
    } else if (strcmp(name, "privileges") == 0) {
        gives_up_what_the_program_does();
        signals_wait_for_the_program();
    } else if (strcmp(name, "fork") == 0) {
        in_a_child();
    } else if (strcmp(name, "both_copies") == 0) {
        size_t start = resident_bytes();
        for (size_t i = 0; i < BLOCKS; i++) {
            blocks[i] = memset(malloc(SIZE), 1, SIZE);
        }
        for (size_t i = 0; i < BLOCKS; i++) {
            free(blocks[i]);
        }
        while (resident_since(start) > 16 * MIB) {
            usleep(10000);
        }
        outlast_a_peak(NULL);
    } else if (strcmp(name, "no_descriptors") == 0) {
        fill(NULL);
        backtrace(&(void *){NULL}, 1); /* loads the unwinder that pthread_exit needs */
        CHECK(setrlimit(RLIMIT_NOFILE, &(struct rlimit){3, 3}) == 0);
        pthread_exit(NULL);
    } else {
        pthread_t last;
        CHECK(strcmp(name, "last_thread") == 0);
        CHECK(atexit(need_the_usual_stack_and_mask) == 0);
        CHECK(pthread_create(&last, NULL, peak_and_end_full, NULL) == 0);
        pthread_exit(NULL);
    }
    return 0;
}
