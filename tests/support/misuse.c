#include "support/misuse.h"

#include "support/check.h"

struct misuse_log misuses;

static void record(fb_status what, const void *block, const char *name, void *expected) {
    CHECK(expected == NULL || what == *(fb_status *)expected);
    misuses = (struct misuse_log){misuses.count + 1, what, block, name};
}

void record_misuse(void) {
    fb_set_misuse_handler(record, NULL);
}

void record_only(fb_status expected) {
    static fb_status only;
    only = expected;
    fb_set_misuse_handler(record, &only);
}
