/* An assertion for where Criterion's cannot go: other threads, handlers and plain programs. */
#ifndef TESTS_SUPPORT_CHECK_H
#define TESTS_SUPPORT_CHECK_H

#ifdef __cplusplus
extern "C" {
#endif

#define COUNT_OF(array) (sizeof(array) / sizeof *(array))

/* Prints the place and the condition, and aborts. NDEBUG does not turn it off. */
#define CHECK(condition) ((condition) ? (void)0 : check_failed(__FILE__, __LINE__, #condition))

__attribute__((noreturn)) void check_failed(const char *file, int line, const char *condition);

#ifdef __cplusplus
}
#endif

#endif
