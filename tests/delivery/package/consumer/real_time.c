/* Says when its set-up is over, and then makes each call for the first time. */
#include <fbmt/fbmt.h>

#include <stdio.h>

FB_POOL_DEFINE(pool, 64, 10);

int main(void) {
    if (fb_pool_prefault(pool, 0) != FB_OK || fb_thread_init() != FB_OK) {
        return 1;
    }
    fputs("ready\n", stderr);
    fb_pool_free(pool, fb_pool_alloc(pool));
    return 0;
}
