/* The calls of sanitizers.h, for a sanitizer that only the program was built with. */
#include "port/atomic.h"
#include "port/os.h"
#include "port/sanitizers.h"

/* NOLINTBEGIN(bugprone-reserved-identifier): the sanitizers' names. */
__attribute__((weak)) void __msan_init(void);
__attribute__((weak)) void __msan_unpoison_param(size_t count);
__attribute__((weak)) void __lsan_register_root_region(const void *address, size_t size);
__attribute__((weak)) void __lsan_unregister_root_region(const void *address, size_t size);
/* NOLINTEND(bugprone-reserved-identifier) */

#define MOST_HANDLER_ARGUMENTS 4

void fb_tsan_release(const void *key) {
    __tsan_release((void *)key);
}

void fb_tsan_acquire(const void *key) {
    __tsan_acquire((void *)key);
}

/* MemorySanitizer is started by the program's constructors, and those of libraries run earlier. */
void fb_msan_define(const void *address, size_t size) {
    if (__msan_init != NULL) {
        __msan_init();
    }
    __msan_unpoison(address, size);
}

void fb_sanitizer_calls_back(void) {
    if (__msan_unpoison_param != NULL) {
        __msan_unpoison_param(MOST_HANDLER_ARGUMENTS);
    }
}

bool fb_sanitizer_is_present(void) {
    return __tsan_acquire != NULL || __msan_unpoison != NULL || __lsan_register_root_region != NULL;
}

/* LeakSanitizer keeps its list under a lock, which a thread lost in a fork would hold for good.
 * This is [epoch][callers]: with callers left from an earlier epoch, nobody goes in again. */
#define ONE_EPOCH ((uint64_t)1 << 32)
static _Atomic uint64_t callers;

static void tell_lsan(void (*call)(const void *, size_t), void *address, size_t size) {
    if (call == NULL) {
        return;
    }
    uint64_t epoch = fb_os_epoch();
    uint64_t seen = fb_load(&callers, relaxed);
    do {
        if (seen / ONE_EPOCH != epoch && seen % ONE_EPOCH != 0) {
            return;
        }
        /* Acquire and the release below keep the call between the two counts. */
    } while (!fb_cas(&callers, &seen, epoch * ONE_EPOCH + seen % ONE_EPOCH + 1, acquire));
    call(address, size);
    fb_rmw(sub, &callers, 1, release);
}

void fb_tool_mapped(void *address, size_t size) {
    tell_lsan(__lsan_register_root_region, address, size);
}

void fb_tool_unmapped(void *address, size_t size) {
    tell_lsan(__lsan_unregister_root_region, address, size);
}
