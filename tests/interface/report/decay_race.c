/* With FBMT_DECAY=1ms, threads that come and go keep starting, ending and stopping the library's.
 * The first thread leaves at once, so the process ends only if the last one stops it. */
#include "support/check.h"

#include <fbmt/fbmt.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <unistd.h>

enum { CHAINS = 3, LINKS = 150 };

static atomic_int links_left = LINKS;

static void *work_and_hand_over(void *unused);

static void start_link(void) {
    pthread_t next;
    pthread_attr_t detached;
    CHECK(pthread_attr_init(&detached) == 0);
    CHECK(pthread_attr_setdetachstate(&detached, PTHREAD_CREATE_DETACHED) == 0);
    CHECK(pthread_create(&next, &detached, work_and_hand_over, NULL) == 0);
    pthread_attr_destroy(&detached);
}

static void *work_and_hand_over(void *unused) {
    int link = atomic_fetch_sub(&links_left, 1);
    for (int round = 0; round < 2; round++) {
        void *block = fb_malloc(9 << 20);
        CHECK(block != NULL);
        fb_free(block);
        fb_trim();
        usleep((unsigned)abs(link) % 7 * 1000);
    }
    if (link > CHAINS) {
        start_link();
    } else {
        CHECK(fb_malloc(9 << 20) != NULL);
    }
    return unused;
}

/* ThreadSanitizer has a thread of its own that never ends, so there the first one stays. */
int main(int count, char **arguments) {
    (void)arguments;
    for (int i = 0; i < CHAINS; i++) {
        start_link();
    }
    if (count == 1) {
        pthread_exit(NULL);
    }
    while (atomic_load(&links_left) > 0) {
        usleep(1000);
    }
    return 0;
}
