/* A process that holds 2 MiB can lock all its memory under the usual limit of 8 MiB. */
#include "ours.h"
#include "support/confine.h"
#include "support/usage.h"

#include <stdlib.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

static void hold_and_lock(size_t size, bool locks_first) {
    CHECK(!locks_first || mlockall(MCL_CURRENT | MCL_FUTURE) == 0);
    for (size_t held = 0; held < 2 * MIB; held += size) {
        CHECK(is_ours(malloc(size)));
    }
    CHECK(mlockall(MCL_CURRENT | MCL_FUTURE) == 0);
}

int main(void) {
    static const size_t sizes[] = {100, 4000, 100000, 2 * MIB};
    CHECK(setrlimit(RLIMIT_MEMLOCK, &(struct rlimit){8 * MIB, 8 * MIB}) == 0);
    drop_capabilities(); /* root may lock any amount */
    for (size_t way = 0; way < 2 * COUNT_OF(sizes); way++) {
        int status;
        if (fork() == 0) {
            hold_and_lock(sizes[way / 2], way % 2 != 0);
            _exit(0);
        }
        CHECK(wait(&status) > 0 && status == 0);
    }
    return 0;
}
