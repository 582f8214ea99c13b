/* The program that streams.py runs. Each argument is a step, and its exit status is 7. */
#include "support/check.h"

#include <fbmt/fbmt.h>
#include <pthread.h>
#include <semaphore.h>
#include <signal.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

static sem_t holding;

static void *hold_stdout(void *unused) {
    flockfile(stdout);
    sem_post(&holding);
    for (;;) {
        pause();
    }
    return unused;
}

static void make_pools(void) {
    static char name[1000];
    memset(name, 'n', sizeof name - 1);
    for (int i = 0; i < 70; i++) {
        fb_pool *pool;
        CHECK(fb_pool_create(&(fb_pool_config){.name = name, .block_size = 8}, &pool) == FB_OK);
    }
}

static void step(const char *name) {
    pthread_t thread;
    sigset_t signals;
    if (strcmp(name, "print") == 0) {
        fputs("mine\n", stdout); /* and it stays in the buffer */
    } else if (strcmp(name, "close") == 0) {
        fclose(stdout);
    } else if (strcmp(name, "reopen") == 0) {
        CHECK(freopen("log", "a", stdout) != NULL);
    } else if (strcmp(name, "data") == 0) {
        FILE *data = fopen("data", "w");
        CHECK(data != NULL && fputs("mine\n", data) >= 0);
    } else if (strcmp(name, "hold") == 0) {
        CHECK(sem_init(&holding, 0, 0) == 0);
        CHECK(pthread_create(&thread, NULL, hold_stdout, NULL) == 0 && pthread_detach(thread) == 0);
        CHECK(sem_wait(&holding) == 0);
    } else if (strcmp(name, "pools") == 0) {
        make_pools();
    } else if (strcmp(name, "unblock") == 0) {
        sigemptyset(&signals);
        CHECK(pthread_sigmask(SIG_SETMASK, &signals, NULL) == 0);
    } else {
        CHECK(strcmp(name, "misuse") == 0 && setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0}) == 0);
        fb_report_misuse(FB_DOUBLE_FREE, name, "pool");
    }
}

int main(int count, char **arguments) {
    fb_free(fb_malloc(100));
    for (int i = 1; i < count; i++) {
        step(arguments[i]);
    }
    return 7;
}
