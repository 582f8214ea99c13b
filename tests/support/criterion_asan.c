/*
 * LeakSanitizer runs at exit, after Criterion has recorded a pass. The linker routes each test's
 * body through here instead, so that a leak fails the test that made it.
 */
#include <sanitizer/lsan_interface.h>

/* NOLINTBEGIN(bugprone-reserved-identifier): --wrap dictates these names. */
void __real_criterion_internal_test_main(void (*body)(void));

static void (*test_body)(void);

/* The parameter is that of a parameterized test. Criterion passes it only to those. */
static void run_and_look_for_leaks(void *parameter) {
    ((void (*)(void *))test_body)(parameter);
    __lsan_do_leak_check();
}

void __wrap_criterion_internal_test_main(void (*body)(void)) {
    test_body = body;
    __real_criterion_internal_test_main((void (*)(void))run_and_look_for_leaks);
}
/* NOLINTEND(bugprone-reserved-identifier) */
