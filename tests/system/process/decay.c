/* Usage: FBMT_DECAY=1 decay CASE. The library's thread does its work, and is in nobody's way. */
#include "support/check.h"
#include "support/usage.h"

#include <dirent.h>
#include <execinfo.h>
#include <fbmt/fbmt.h>
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

enum { BLOCKS = 100000, SIZE = 1000 };

static size_t thread_count(void) {
    DIR *tasks = opendir("/proc/self/task");
    size_t count = 0;
    CHECK(tasks != NULL);
    for (const struct dirent *task; (task = readdir(tasks)) != NULL;) {
        count += task->d_name[0] != '.';
    }
    closedir(tasks);
    return count;
}

/* The test's time limit fails one that never goes. */
static void *outlast_a_peak(void *unused) {
    static void *blocks[BLOCKS];
    size_t start = resident_bytes();
    for (size_t i = 0; i < BLOCKS; i++) {
        blocks[i] = memset(fb_malloc(SIZE), 1, SIZE);
    }
    CHECK(resident_since(start) > 64 * MIB);
    for (size_t i = 0; i < BLOCKS; i++) {
        fb_free(blocks[i]);
    }
    while (resident_since(start) > 16 * MIB) {
        fb_free(fb_malloc(SIZE));
        usleep(10000);
    }
    return unused;
}

static void in_a_child(void) {
    int status;
    pid_t child = fork();
    if (child == 0) {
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

int main(int count, char **arguments) {
    CHECK(count == 2 && thread_count() == 2);
    if (strcmp(arguments[1], "peak") == 0) {
        signals_wait_for_the_program();
        outlast_a_peak(NULL);
    } else if (strcmp(arguments[1], "fork") == 0) {
        in_a_child();
    } else if (strcmp(arguments[1], "no_descriptors") == 0) {
        backtrace(&(void *){NULL}, 1); /* loads the unwinder that pthread_exit needs */
        CHECK(setrlimit(RLIMIT_NOFILE, &(struct rlimit){3, 3}) == 0);
        pthread_exit(NULL);
    } else {
        pthread_t last;
        CHECK(strcmp(arguments[1], "last_thread") == 0);
        CHECK(atexit(need_the_usual_stack_and_mask) == 0);
        CHECK(pthread_create(&last, NULL, outlast_a_peak, NULL) == 0);
        pthread_exit(NULL);
    }
    return 0;
}
