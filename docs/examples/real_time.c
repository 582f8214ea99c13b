/*
 * A real-time thread passes messages to a worker. Once it is set up, it makes no system call and
 * never waits: if the worker falls behind, the pool runs dry and the message is dropped.
 */
#include <fbmt/fbmt.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <time.h>

enum { PERIODS = 20000, SAMPLES = 64, IN_FLIGHT = 256 };

typedef struct message {
    struct message *next;
    float samples[SAMPLES];
} message;

/* Both threads get magazines, and IN_FLIGHT messages can be out whatever those hold. */
FB_POOL_DEFINE_CACHED(messages, sizeof(message), IN_FLIGHT, 2);

static message *_Atomic inbox;
static atomic_bool finished;
static size_t dropped;

static void one_period(unsigned period) {
    message *note = fb_pool_alloc(messages);
    if (note == NULL) {
        dropped++;
        return;
    }
    for (size_t i = 0; i < SAMPLES; i++) {
        note->samples[i] = (float)period;
    }
    message *head = atomic_load(&inbox);
    do {
        note->next = head;
    } while (!atomic_compare_exchange_weak(&inbox, &head, note));
}

static void *real_time_thread(void *unused) {
    /* These are the last calls that may enter the kernel. */
    if (fb_thread_init() == FB_OK && fb_pool_attach(messages)) {
        for (unsigned period = 0; period < PERIODS; period++) {
            one_period(period);
        }
    }
    atomic_store(&finished, true);
    return unused;
}

/* The worker polls, since waking it would cost the other thread a system call. */
static size_t work_until_finished(void) {
    size_t received = 0;
    fb_pool_attach(messages); /* without magazines it would still work, but might have to retry */
    for (bool last_look = false; !last_look;) {
        last_look = atomic_load(&finished);
        for (message *note = atomic_exchange(&inbox, NULL); note != NULL; received++) {
            message *next = note->next;
            fb_pool_free(messages, note);
            note = next;
        }
        nanosleep(&(struct timespec){.tv_nsec = 100000}, NULL);
    }
    return received;
}

int main(void) {
    /* With FB_LOCK_PAGES in place of 0, the pages also stay out of swap. */
    fb_status status = fb_pool_prefault(messages, 0);
    if (status != FB_OK) {
        fprintf(stderr, "messages: %s\n", fb_status_text(status));
        return 1;
    }
    pthread_t thread;
    if (pthread_create(&thread, NULL, real_time_thread, NULL) != 0) {
        return 1;
    }
    size_t received = work_until_finished();
    pthread_join(thread, NULL);

    printf("%zu messages received, %zu dropped\n", received, dropped);
    return received >= IN_FLIGHT && received + dropped == PERIODS ? 0 : 1;
}
