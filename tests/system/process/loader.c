/* The dynamic loader has a lock, which a forked child inherits as it was. No call may need it. */
#include "support/check.h"
#include "support/threads.h"

#include <criterion/criterion.h>
#include <fbmt/fbmt.h>
#include <link.h>
#include <unistd.h>

static int park_with_the_lock(struct dl_phdr_info *object, size_t size, void *unused) {
    (void)object, (void)size, (void)unused;
    crew_park();
    return 1;
}

static void hold_the_lock(size_t index, void *unused) {
    (void)index;
    dl_iterate_phdr(park_with_the_lock, unused);
}

/* Below all that the first thread has used, its stack has yet to grow, which is a longer path. */
static __attribute__((noinline)) bool init_on_new_stack(void) {
    volatile char unused[1 << 20];
    unused[0] = 1;
    return fb_thread_init() == FB_OK && unused[0] == 1;
}

Test(loader, no_call_waits_for_its_lock) {
    crew *holder = crew_start_and_park(1, hold_the_lock, NULL);
    alarm(20);
    CHECK(fb_thread_init() == FB_OK && init_on_new_stack());
    void *block = fb_realloc(fb_malloc(100), 40 << 20);
    CHECK(block != NULL && fb_owns(block));
    fb_free(block);
    fb_decay();
    fb_trim();
    alarm(0);
    crew_join(holder);
}
