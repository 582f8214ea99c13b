/* With no variable set, reading the environment makes no system call: here the kernel would kill
 * the process for one. It runs before the library's constructor, so it is the first to read. */
#include "support/check.h"

#include <fbmt/pool.h>
#include <linux/seccomp.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

FB_POOL_DEFINE(first, 32, 1);

static void before_constructors(int count, char **arguments, char **environment) {
    (void)count;
    (void)arguments;
    environ = environment;
    CHECK(prctl(PR_SET_SECCOMP, SECCOMP_MODE_STRICT) == 0);
    syscall(SYS_exit, fb_pool_alloc(first) == NULL);
}

__attribute__((section(".preinit_array"),
               used)) static void (*const early)(int, char **, char **) = before_constructors;

int main(void) {
    return EXIT_FAILURE;
}
