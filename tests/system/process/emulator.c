/* Under an emulator, madvise may report success and leave the pages as they were. */
#include "support/check.h"
#include "support/stamp.h"

#include <fbmt/fbmt.h>
#include <seccomp.h>
#include <string.h>
#include <sys/mman.h>

enum { BLOCKS = 20 };

static void ignore_advice(void) {
    scmp_filter_ctx filter = seccomp_init(SCMP_ACT_ALLOW);
    CHECK(seccomp_rule_add(filter, SCMP_ACT_ERRNO(0), SCMP_SYS(madvise), 1,
                           SCMP_A2(SCMP_CMP_EQ, MADV_DONTNEED, 0)) == 0);
    CHECK(seccomp_load(filter) == 0);
    seccomp_release(filter);
}

int main(void) {
    ignore_advice();
    for (size_t size = 5000; size < 1000000; size *= 3) {
        void *blocks[BLOCKS];
        for (size_t i = 0; i < BLOCKS; i++) {
            blocks[i] = fb_calloc(1, size);
            CHECK(blocks[i] != NULL && all_bytes_are(blocks[i], size, 0));
            memset(blocks[i], 0xff, size);
        }
        /* The first stays, so that its arena is not simply unmapped. */
        for (size_t i = 1; i < BLOCKS; i++) {
            fb_free(blocks[i]);
        }
        fb_trim();
    }
    return 0;
}
