/* Routes the library's atomic operations to sharing.c, which the watched build is loaded into. */
#ifndef BENCH_HOOKS_H
#define BENCH_HOOKS_H

#include <stdbool.h>

enum bench_access { BENCH_LOAD, BENCH_STORE, BENCH_RMW, BENCH_CAS };

#pragma GCC visibility push(default)
void bench_before_atomic(enum bench_access kind, const volatile void *address);
bool bench_after_cas(bool succeeded);
#pragma GCC visibility pop

#define FB_BEFORE_ATOMIC(kind, address) bench_before_atomic(BENCH_##kind, address)
#define FB_AFTER_CAS(succeeded) bench_after_cas(succeeded)

#endif
