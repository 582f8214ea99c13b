#include "support/confine.h"

#include "support/check.h"
#include "support/usage.h"

#include <linux/capability.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

static void set_limit(int resource, rlim_t bytes) {
    struct rlimit limit;
    CHECK(getrlimit(resource, &limit) == 0);
    limit.rlim_cur = bytes < limit.rlim_max ? bytes : limit.rlim_max;
    CHECK(setrlimit(resource, &limit) == 0);
}

void leave_room(size_t bytes) {
    set_limit(RLIMIT_AS, bytes == SIZE_MAX ? RLIM_INFINITY : mapped_bytes() + bytes);
}

void allow_locking(size_t bytes) {
    set_limit(RLIMIT_MEMLOCK, bytes);
    drop_capabilities();
}

void drop_capabilities(void) {
    struct __user_cap_header_struct header = {.version = _LINUX_CAPABILITY_VERSION_3};
    struct __user_cap_data_struct none[2] = {0};
    CHECK(syscall(SYS_capset, &header, none) == 0);
}
