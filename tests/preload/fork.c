/* Forks while threads allocate, with fork handlers that allocate too. */
#include "ours.h"
#include "support/random.h"
#include "support/threads.h"

#include <malloc.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

static atomic_bool stop;
static uint64_t seed;

static void work(size_t index, void *unused) {
    (void)unused;
    uint64_t random = seed + index;
    unsigned char *blocks[200];
    for (size_t i = 0; i < 200; i++) {
        blocks[i] = malloc(random_size(&random, 100000));
        CHECK(blocks[i] != NULL);
        *blocks[i] = (unsigned char)(i + index);
    }
    for (size_t i = 0; i < 200; i++) {
        CHECK(*blocks[i] == (unsigned char)(i + index));
        free(blocks[i]);
    }
}

static void churn(size_t index, void *unused) {
    while (!stop) {
        work(index, unused);
    }
}

static void handler(void) {
    free(strdup("in a fork handler"));
}

int main(void) {
    seed = random_seed();
    CHECK(pthread_atfork(handler, handler, handler) == 0);
    crew *threads = crew_start(3, churn, NULL);
    for (int i = 0; i < 20; i++) {
        char *inherited = strdup("inherited");
        CHECK(is_ours(inherited));
        if (fork() == 0) {
            work(7, NULL);
            crew_run(2, work, NULL);
            malloc_trim(0);
            CHECK(strcmp(inherited, "inherited") == 0);
            free(inherited);
            _exit(0);
        }
        int status;
        CHECK(wait(&status) > 0 && status == 0);
        free(inherited);
    }
    stop = true;
    crew_join(threads);
    return 0;
}
