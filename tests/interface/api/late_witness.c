/* See exiting.c. Its destructor follows those of the libraries whose blocks it holds. */
#include "support/check.h"

#include <fbmt/fbmt.h>

static void *blocks[2];
static size_t held;

void free_at_the_end(void *block) {
    CHECK(held < 2);
    blocks[held++] = block;
}

__attribute__((destructor)) static void witness(void) {
    CHECK(held == 2 && blocks[0] != blocks[1]);
    for (size_t i = 0; i < held; i++) {
        CHECK(fb_owns(blocks[i]));
        fb_free(blocks[i]);
    }
}
