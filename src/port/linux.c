/* What Linux adds to the POSIX base, with glibc or musl. */
#define _GNU_SOURCE
#include "port/posix.h"

#include <sys/prctl.h>

/* The newer 32-bit platforms have only the call with 64-bit time. */
#if defined(SYS_futex_time64) && (!defined(SYS_futex) || SYS_futex == SYS_futex_time64)
#define FUTEX_CALL SYS_futex_time64
#define KERNEL_TIME int64_t
#else
#define FUTEX_CALL SYS_futex
#define KERNEL_TIME long
#endif
enum { FUTEX_OF_PROCESS = 128, WAIT = 0, WAKE = 1, COMPARE = 4, OPERATE = 5 };

/* Since Linux 5.14. An older kernel answers EINVAL. */
enum { POPULATE_READ = 22, POPULATE_WRITE = 23 };

void *fb_os_remap(void *address, size_t size, size_t new_size) {
    FB_KEEP_ERRNO;
    /* The sanitizers do not follow mremap, and would judge the new pages by stale state. */
    void *pages = FB_HAS_TOOL(~0U) ? MAP_FAILED : mremap(address, size, new_size, MREMAP_MAYMOVE);
    return pages == MAP_FAILED ? NULL : pages;
}

/* An emulator may answer madvise with success and do nothing. qemu-user does for a range that is
 * not whole pages of its host, so the first purge tries a single page, and looks. */
static bool purges_clear(char *page) {
    enum { UNKNOWN, THEY_DO, THEY_DO_NOT };
    static _Atomic int known;
    if (fb_get(known) == UNKNOWN) {
        volatile char *witness = page;
        fb_tool_show(page, 8);
        *witness = 1;
        if (madvise(page, FB_KERNEL_PAGE, MADV_DONTNEED) == 0) {
            fb_set(known, *witness == 0 ? THEY_DO : THEY_DO_NOT);
        }
        fb_tool_hide(page, 8);
    }
    return fb_get(known) == THEY_DO;
}

fb_purged fb_os_purge(void *address, size_t size) {
    FB_KEEP_ERRNO;
    bool clears = purges_clear(address);
    /* It fails on locked pages. */
    return madvise(address, size, MADV_DONTNEED) == 0 && clears ? FB_PAGES_ZERO : FB_PAGES_KEPT;
}

bool fb_os_locks_new_pages(void) {
    FB_KEEP_ERRNO;
    char *page = fb_map_pages(NULL, FB_KERNEL_PAGE);
    if (page == NULL) {
        return errno == EAGAIN; /* the limit on locked memory */
    }
    bool locked = madvise(page, FB_KERNEL_PAGE, MADV_DONTNEED) != 0 && errno == EINVAL;
    munmap(page, FB_KERNEL_PAGE);
    return locked;
}

/* Pages that nobody may touch count against the limit, but get no memory. */
bool fb_os_could_lock(size_t size) {
    FB_KEEP_ERRNO;
    void *probe = mmap(NULL, size, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    return probe != MAP_FAILED && munmap(probe, size) == 0;
}

void fb_os_advise_huge(void *address, size_t size, bool huge) {
    FB_KEEP_ERRNO;
    madvise(address, size, huge ? MADV_HUGEPAGE : MADV_NOHUGEPAGE);
}

/* ---- Pages that may be anybody's. Only the kernel touches them, so a guard page or a hole gives
 * an error, and no signal. ---- */

bool fb_os_is_readable(const void *word) {
    FB_KEEP_ERRNO;
    int idle = 0;
    return syscall(FUTEX_CALL, word, FUTEX_OF_PROCESS | COMPARE, 0, NULL, &idle, 0) >= 0 ||
           errno != EFAULT;
}

static _Atomic bool under_valgrind; /* which would report each call of touch_page */

__attribute__((constructor(101))) static void look_for_valgrind(void) {
    const char *preloaded = getenv("LD_PRELOAD");
    fb_set(under_valgrind, preloaded != NULL && strstr(preloaded, "/vgpreload_") != NULL);
}

/* Where madvise will not do: on an old kernel, and where the first thread's stack has yet to grow.
 * The read grows a stack, and the atomic addition of 0 is a write that changes nothing. */
static bool touch_page(uintptr_t page, int advice) {
    enum { ADD_ZERO_AND_WAKE_IF_2047 = 0x100007ff };
    int idle = 0;
    return !fb_get(under_valgrind) && fb_os_is_readable((void *)page) &&
           (advice == POPULATE_READ || syscall(FUTEX_CALL, &idle, FUTEX_OF_PROCESS | OPERATE, 0,
                                               NULL, page, ADD_ZERO_AND_WAKE_IF_2047) >= 0);
}

/* Passes over the pages that refuse, which it finds by halving. False if memory ran out. A file
 * that has run out gives EFAULT as a guard region does, but for every page up to the last. */
bool fb_sys_populate(uintptr_t address, size_t size, bool writes) {
    int advice = writes ? POPULATE_WRITE : POPULATE_READ;
    size_t page = FB_KERNEL_PAGE;
    uintptr_t end = fb_round(address + size, page);
    bool whole = true;
    for (uintptr_t at = address & -page, step = end - at; size != 0 && at < end;) {
        if (madvise((void *)at, step, advice) == 0) {
            at += step;
            step = fb_min(2 * step, end - at);
        } else if (step > page) {
            step = fb_round(step / 2, page);
        } else {
            whole &= errno == EINVAL || (errno == EFAULT && at + page < end);
            touch_page(at, advice);
            at += page;
        }
    }
    return whole;
}

bool fb_sys_populate_stack(uintptr_t page) {
    return madvise((void *)page, FB_KERNEL_PAGE, POPULATE_WRITE) == 0 ||
           touch_page(page, POPULATE_WRITE);
}

/* ---- Threads ---- */

/* The first thread's mask, as the caller may be pinned. It fails past 1,024 processors. */
unsigned fb_os_processors(void) {
    static _Atomic unsigned known;
    if (fb_load(&known, relaxed) == 0) {
        FB_KEEP_ERRNO;
        cpu_set_t set = {0};
        bool fits = syscall(SYS_sched_getaffinity, getpid(), sizeof set, &set) > 0;
        fb_cas(&known, &(unsigned){0}, fits ? (unsigned)CPU_COUNT(&set) : 1024, relaxed);
    }
    return fb_load(&known, relaxed);
}

/* Linux keeps these for each thread, and a program gives them up in its first. */
static void follow_first_thread(void) {
    cpu_set_t processors;
    if (sched_getaffinity(getpid(), sizeof processors, &processors) == 0) {
        sched_setaffinity(0, sizeof processors, &processors);
    }
    /* The kernel's structures, in their third version. */
    uint32_t first[] = {0x20080522, (uint32_t)getpid()}, self[] = {0x20080522, 0};
    struct {
        uint32_t effective, permitted, inheritable;
    } kept[2], own[2];
    if (syscall(SYS_capget, first, kept) != 0 || syscall(SYS_capget, self, own) != 0 ||
        (own[0].permitted == kept[0].permitted && own[1].permitted == kept[1].permitted)) {
        return;
    }
    for (size_t i = 0; i < 2; i++) {
        own[i].effective &= kept[i].permitted;
        own[i].permitted &= kept[i].permitted;
    }
    syscall(SYS_capset, self, own);
}

void fb_sys_sleep(_Atomic int *stop, unsigned ms) {
    prctl(PR_SET_NAME, "fbmt-decay");
    follow_first_thread();
    const KERNEL_TIME interval[] = {(int)(ms / 1000), (int)(ms % 1000) * 1000000L};
    syscall(FUTEX_CALL, stop, FUTEX_OF_PROCESS | WAIT, 0, interval, NULL, 0);
}

void fb_sys_wake(_Atomic int *stop) {
    syscall(FUTEX_CALL, stop, FUTEX_OF_PROCESS | WAKE, 1, NULL, NULL, 0);
}
