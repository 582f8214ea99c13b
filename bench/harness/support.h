/* What every measuring program needs. thread_start and sort_times may call malloc, in libc. */
#ifndef BENCH_SUPPORT_H
#define BENCH_SUPPORT_H

#include <pthread.h>
#include <semaphore.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Two cache lines, since processors fetch neighbouring lines in pairs. */
#define APART __attribute__((aligned(128)))
#define INLINE static inline __attribute__((always_inline))
#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))

__attribute__((noreturn, cold, format(printf, 1, 2))) void die(const char *format, ...);

/* Arguments are NAME=VALUE. A missing or malformed one ends the program. */
void arguments_keep(char **argv);
const char *argument(const char *name);
bool argument_is(const char *name, const char *value);
size_t argument_number(const char *name);

uint64_t now_ns(void);
uint32_t ns_since(uint64_t began); /* saturates, at about four seconds */
void sort_times(uint32_t *times, size_t count);

/* Zeroed, resident memory straight from the OS, kept until exit. It is for the harness's own data,
 * which must not pass through the allocator under test. */
void *scratch(size_t count, size_t size);
size_t scratch_bytes(void);

/* The start of a small file, as a string. */
void read_text(const char *path, char *text, size_t size);

/* The bytes in a field, such as "VmHWM:", of a file in /proc that gives KiB. */
size_t read_kib_field(const char *path, const char *name);

/* Resident anonymous memory, which leaves the libraries' code out. */
size_t anonymous_bytes(void);

pthread_t thread_start(void *(*run)(void *), void *context);

/* Gives the calling thread, the index-th of `threads`, a processor of its own if there are enough.
 * Otherwise two threads that wake each other can share one for a whole run. */
void thread_pin(size_t index, size_t threads);

/* Goes on waiting after a signal. */
void wait_for(sem_t *semaphore);

/* One step of a wait: a short spin, then yields, so that it works with more threads than cores.
 * Start `tries` at 0. */
void relax(unsigned *tries);

#ifdef __cplusplus
}
#endif

#endif
