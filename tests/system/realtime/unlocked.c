/* Static pools and xallocs with FB_LOCK_PAGES, in a process that may lock nothing. */
#include "support/confine.h"
#include "support/misuse.h"

#include <criterion/criterion.h>
#include <fbmt/fbmt.h>
#include <signal.h>

#define CLASSES(X) X(64, 100)
FB_POOL_DEFINE_FULL(FB_STATIC, pool, 64, 100, 0, 0, FB_LOCK_PAGES, FB_IN_BSS);
FB_XALLOC_DEFINE_FULL(FB_STATIC, xalloc, CLASSES, 2, 0, FB_LOCK_PAGES, 0, FB_IN_BSS);

static void forbid_locks(void) {
    allow_locking(0);
    record_only(FB_CANNOT_LOCK);
}

TestSuite(unlocked, .init = forbid_locks);

Test(unlocked, the_handler_hears_it_once_and_the_calls_go_on) {
    cr_assert(fb_pool_alloc(pool) != NULL && fb_pool_alloc(pool) != NULL && misuses.count == 1);
    cr_assert_str_eq(misuses.name, "pool");
    fb_set_default(xalloc);
    cr_assert(fb_malloc(64) != NULL && fb_xalloc_malloc(xalloc, 64) != NULL && misuses.count == 2);
    cr_assert_str_eq(misuses.name, "xalloc");
}

Test(unlocked, a_prefault_that_comes_first_gets_the_status_instead) {
    cr_assert_eq(fb_pool_prefault(pool, 0), FB_CANNOT_LOCK);
    cr_assert_eq(fb_xalloc_prefault(xalloc, 0), FB_CANNOT_LOCK);
    cr_assert(fb_pool_alloc(pool) != NULL && fb_xalloc_malloc(xalloc, 64) != NULL &&
              misuses.count == 0);
}

Test(unlocked, the_default_handler_aborts, .signal = SIGABRT) {
    fb_set_misuse_handler(NULL, NULL);
    fb_pool_attach(pool);
}
