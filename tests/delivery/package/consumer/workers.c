/* Worker threads allocate, and the main thread checks and frees what they leave. */
#include <fbmt/fbmt.h>

#include <pthread.h>
#include <string.h>

#if defined(NDEBUG) || defined(FLAG_OF_THE_LIBRARY_BUILD)
#error "a flag of libfbmt's own build reached its user"
#endif

enum { WORKERS = 4, BLOCKS = 1000, TOTAL = WORKERS * BLOCKS };

FB_POOL_DEFINE_CACHED(jobs, 64, TOTAL, WORKERS);

static struct share {
    char *sized[BLOCKS];
    char *pooled[BLOCKS];
    char mark;
} shares[WORKERS];

static void *work(void *context) {
    struct share *share = context;
    for (size_t i = 0; i < BLOCKS; i++) {
        share->sized[i] = fb_malloc(i + 1);
        share->pooled[i] = fb_pool_alloc(jobs);
        if (share->sized[i] == NULL || share->pooled[i] == NULL) {
            return NULL;
        }
        memset(share->sized[i], share->mark, i + 1);
        memset(share->pooled[i], share->mark, 64);
    }
    return share;
}

int main(void) {
    pthread_t threads[WORKERS];
    for (int w = 0; w < WORKERS; w++) {
        shares[w].mark = (char)('a' + w);
        if (pthread_create(&threads[w], NULL, work, &shares[w]) != 0) {
            return 1;
        }
    }
    for (int w = 0; w < WORKERS; w++) {
        void *done = NULL;
        if (pthread_join(threads[w], &done) != 0 || done == NULL) {
            return 1;
        }
        for (size_t i = 0; i < BLOCKS; i++) {
            if (shares[w].sized[i][i] != shares[w].mark || *shares[w].pooled[i] != shares[w].mark) {
                return 1;
            }
            fb_free(shares[w].sized[i]);
            fb_pool_free(jobs, shares[w].pooled[i]);
        }
    }
    fb_stats stats;
    fb_pool_stats(jobs, &stats);
    return fb_version() == FB_VERSION && stats.frees == TOTAL ? 0 : 1;
}
