#include "support/threads.h"

#include "support/check.h"

#include <pthread.h>
#include <semaphore.h>
#include <stdlib.h>

typedef struct member {
    pthread_t thread;
    crew *crew;
} member;

struct crew {
    crew_work *work;
    void *context;
    size_t count;
    pthread_barrier_t start;
    sem_t parked;
    sem_t woken;
    member members[];
};

static _Thread_local crew *own_crew;

static void wait_for(sem_t *semaphore) {
    while (sem_wait(semaphore) != 0) {
        /* A signal cut the wait short. */
    }
}

static void *member_main(void *argument) {
    member *self = argument;
    own_crew = self->crew;
    pthread_barrier_wait(&own_crew->start);
    own_crew->work((size_t)(self - own_crew->members), own_crew->context);
    return NULL;
}

crew *crew_start(size_t count, crew_work *work, void *context) {
    crew *threads = calloc(1, sizeof(crew) + count * sizeof(member));
    CHECK(threads != NULL);
    threads->work = work;
    threads->context = context;
    threads->count = count;
    CHECK(pthread_barrier_init(&threads->start, NULL, (unsigned)count) == 0);
    CHECK(sem_init(&threads->parked, 0, 0) == 0 && sem_init(&threads->woken, 0, 0) == 0);
    for (member *next = threads->members; next < threads->members + count; next++) {
        next->crew = threads;
        CHECK(pthread_create(&next->thread, NULL, member_main, next) == 0);
    }
    return threads;
}

void crew_park(void) {
    sem_post(&own_crew->parked);
    wait_for(&own_crew->woken);
}

crew *crew_start_and_park(size_t count, crew_work *work, void *context) {
    crew *threads = crew_start(count, work, context);
    for (size_t i = 0; i < count; i++) {
        wait_for(&threads->parked);
    }
    return threads;
}

void crew_join(crew *threads) {
    for (size_t i = 0; i < threads->count; i++) {
        sem_post(&threads->woken);
    }
    for (size_t i = 0; i < threads->count; i++) {
        CHECK(pthread_join(threads->members[i].thread, NULL) == 0);
    }
    pthread_barrier_destroy(&threads->start);
    sem_destroy(&threads->parked);
    sem_destroy(&threads->woken);
    free(threads);
}

void crew_run(size_t count, crew_work *work, void *context) {
    crew_join(crew_start(count, work, context));
}
