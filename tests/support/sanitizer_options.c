/* Criterion ignores a test's exit status, which is how TSan fails a run by default. Halting at
 * the first race fails the test itself, however the program was started. */

/* NOLINTNEXTLINE(bugprone-reserved-identifier): TSan looks for this name. */
const char *__tsan_default_options(void) {
    return "halt_on_error=1:atexit_sleep_ms=0";
}
