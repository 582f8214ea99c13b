/* The port for Linux, with glibc or musl. */
#define _GNU_SOURCE
#include "port/atomic.h"
#include "port/bits.h"
#include "port/os.h"
#include "port/tools.h"

#include <dlfcn.h>
#include <errno.h>
#include <link.h>
#include <pthread.h>
#include <sched.h>
#include <stdlib.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

/* Since Linux 5.14. An older kernel answers EINVAL. */
enum { POPULATE_READ = 22, POPULATE_WRITE = 23 };

static void restore_errno(const int *saved) {
    errno = *saved;
}
#define KEEP_ERRNO __attribute__((cleanup(restore_errno), unused)) const int saved_errno = errno

static size_t kernel_page_size(void) {
    return (size_t)getpagesize();
}

/* A test build can ask for a larger one, to stand for another kernel. */
#ifndef FB_LEAST_PAGE_SIZE
#define FB_LEAST_PAGE_SIZE 0
#endif

size_t fb_os_page_size(void) {
    return fb_max(kernel_page_size(), FB_LEAST_PAGE_SIZE);
}

static char *map(size_t size) {
    void *pages = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    return pages == MAP_FAILED ? NULL : pages;
}

void *fb_os_map(size_t size, size_t alignment) {
    KEEP_ERRNO;
    alignment = fb_max(alignment, fb_os_page_size());
    size_t padded = fb_sum(size, alignment - kernel_page_size());
    char *pages = padded <= FB_LARGEST ? map(padded) : NULL;
    if (pages == NULL) {
        return NULL;
    }
    char *start = fb_align(pages, alignment);
    char *end = pages + padded;
    if (start > pages) {
        munmap(pages, (size_t)(start - pages));
    }
    if (end > start + size) {
        munmap(start + size, (size_t)(end - (start + size)));
    }
    fb_tool_mapped(start, size);
    return start;
}

bool fb_os_unmap(void *address, size_t size) {
    KEEP_ERRNO;
    fb_tool_show(address, size); /* for whoever maps this address next */
    if (munmap(address, size) != 0) {
        /* That would split a mapping past the kernel's limit on them. The pages can still go. */
        syscall(SYS_munlock, address, size);
        madvise(address, size, MADV_DONTNEED);
        return false;
    }
    fb_tool_unmapped(address, size);
    return true;
}

void *fb_os_remap(void *address, size_t size, size_t new_size) {
    KEEP_ERRNO;
    /* The sanitizers do not follow mremap, and would judge the new pages by stale state. */
    void *pages = FB_SHADOWED ? MAP_FAILED : mremap(address, size, new_size, MREMAP_MAYMOVE);
    return pages == MAP_FAILED ? NULL : pages;
}

/* An emulator may answer madvise with success and do nothing. qemu-user does for a range that is
 * not whole pages of its host, so the first purge tries a single page, and looks. */
static bool purges_clear(char *page) {
    enum { UNKNOWN, THEY_DO, THEY_DO_NOT };
    static _Atomic int known;
    if (fb_get(known) == UNKNOWN) {
        volatile char *witness = page;
        fb_tool_show(page, FB_TOOL_GRAIN);
        *witness = 1;
        if (madvise(page, fb_os_page_size(), MADV_DONTNEED) == 0) {
            fb_set(known, *witness == 0 ? THEY_DO : THEY_DO_NOT);
        }
        fb_tool_hide(page, FB_TOOL_GRAIN);
    }
    return fb_get(known) == THEY_DO;
}

fb_purged fb_os_purge(void *address, size_t size) {
    KEEP_ERRNO;
    bool clears = purges_clear(address);
    /* It fails on locked pages. */
    return madvise(address, size, MADV_DONTNEED) == 0 && clears ? FB_PAGES_ZERO : FB_PAGES_KEPT;
}

bool fb_os_locks_new_pages(void) {
    KEEP_ERRNO;
    char *page = map(kernel_page_size());
    if (page == NULL) {
        return errno == EAGAIN; /* the limit on locked memory */
    }
    bool locked = madvise(page, kernel_page_size(), MADV_DONTNEED) != 0 && errno == EINVAL;
    munmap(page, kernel_page_size());
    return locked;
}

void fb_os_advise_huge(void *address, size_t size, bool huge) {
    KEEP_ERRNO;
    madvise(address, size, huge ? MADV_HUGEPAGE : MADV_NOHUGEPAGE);
}

static int populate(uintptr_t address, size_t size, int advice) {
    uintptr_t start = address & -(uintptr_t)kernel_page_size();
    return madvise((void *)start, address + size - start, advice);
}

bool fb_os_prefault(void *address, size_t size) {
    KEEP_ERRNO;
    if (size == 0 || populate((uintptr_t)address, size, POPULATE_WRITE) == 0) {
        return true;
    }
    if (errno != EINVAL) {
        return false;
    }
    /* A write that changes nothing, and that a tool would take for a wild one. */
    char *end = (char *)address + size;
    for (char *at = address; !FB_SHADOWED && at < end; at = fb_align(at + 1, 4 * FB_KIB)) {
        char same = 0;
        while (!atomic_compare_exchange_weak((volatile _Atomic char *)at, &same, same)) {
        }
    }
    return true;
}

bool fb_os_lock(void *address, size_t size) {
    KEEP_ERRNO;
    /* Called directly, since the sanitizers replace mlock with one that does nothing. */
    return size == 0 || syscall(SYS_mlock, address, size) == 0;
}

/* What only the dynamic loader knows. It has a lock, so we ask once, at the start. The linker's
 * __ehdr_start would not do: patchelf moves the header away from it. */
static struct {
    _Atomic(const ElfW(Phdr) *) segments; /* of the program or library that we are in */
    _Atomic uintptr_t count, bias;
    _Atomic bool under_valgrind;
} our_file;

/* Several threads may make the same call. Release pairs with the acquire in prefault_our_file. */
static int note_object(struct dl_phdr_info *object, size_t size, void *unused) {
    (void)size, (void)unused;
    if (object->dlpi_name != NULL && strstr(object->dlpi_name, "/vgpreload_") != NULL) {
        fb_set(our_file.under_valgrind, true);
    }
    for (int i = 0; i < object->dlpi_phnum; i++) {
        const ElfW(Phdr) *segment = &object->dlpi_phdr[i];
        if (segment->p_type == PT_LOAD &&
            (uintptr_t)note_object - (object->dlpi_addr + segment->p_vaddr) < segment->p_memsz) {
            fb_set(our_file.count, object->dlpi_phnum);
            fb_set(our_file.bias, object->dlpi_addr);
            fb_store(&our_file.segments, object->dlpi_phdr, release);
        }
    }
    return 0;
}

static void prefault_our_file(void) {
    if (fb_get(our_file.segments) == NULL) { /* another constructor has come before ours */
        dl_iterate_phdr(note_object, NULL);
    }
    const ElfW(Phdr) *segment = fb_load(&our_file.segments, acquire);
    for (size_t i = 0; segment != NULL && i < fb_get(our_file.count); i++, segment++) {
        uintptr_t start = fb_get(our_file.bias) + segment->p_vaddr;
        if (segment->p_type == PT_LOAD && (segment->p_flags & PF_R) != 0 &&
            populate(start, segment->p_filesz, POPULATE_READ) != 0 && !FB_SHADOWED) {
            for (uintptr_t at = start; at < start + segment->p_filesz;
                 at = fb_round(at + 1, 4 * FB_KIB)) {
                (void)*(volatile const char *)at;
            }
        }
    }
}

/* Makes a page that may be anybody's resident, if it can be written. Only the kernel touches it, so
 * a guard page or a hole gives an error, and no signal. */
static bool prefault_unknown(uintptr_t page) {
    if (populate(page, 1, POPULATE_WRITE) == 0) {
        return true;
    }
    if (errno == EINVAL && populate(page, 0, POPULATE_WRITE) == 0) {
        return false; /* the kernel knows the advice, so it is the page that refuses */
    }
    if (fb_get(our_file.under_valgrind)) {
        return false; /* it would report the calls below */
    }
    /* The first thread's stack has yet to grow this far, or the kernel is old. Two futex calls
     * serve: one reads a word, which grows a stack, and one adds 0 to it atomically. */
    enum { PRIVATE = 128, CMP_REQUEUE = 4, WAKE_OP = 5, ADD_ZERO_AND_WAKE_IF_2047 = 0x100007ff };
    int idle = 0;
    syscall(SYS_futex, page, PRIVATE | CMP_REQUEUE, 0, NULL, &idle, 0);
    return syscall(SYS_futex, &idle, PRIVATE | WAKE_OP, 0, NULL, page, ADD_ZERO_AND_WAKE_IF_2047) >=
           0;
}

/* Nothing tells where a fiber's or a signal's stack ends, and libc needs malloc to tell a thread's.
 */
static void prefault_stack(void) {
    uintptr_t frame = (uintptr_t)__builtin_frame_address(0);
    uintptr_t step = kernel_page_size();
    for (uintptr_t page = frame & -step; page > frame - FB_STACK_PREFAULT; page -= step) {
        if (!prefault_unknown(page - step)) {
            return;
        }
    }
}

/* The code that calloc and realloc need. Calling through these pointers keeps the calls. The cases
 * for larger sizes lie further on in each function. */
static FB_NOINLINE void prefault_libc(void) {
    void *(*volatile fill)(void *, int, size_t) = memset;
    void *(*volatile copy)(void *, const void *, size_t) = memcpy;
    char bytes[256];
    for (size_t size = 1; size <= sizeof bytes / 2; size *= 2) {
        fill(bytes, 0, size);
        copy(bytes + size, bytes, size);
    }
    populate((uintptr_t)fill, 4 * FB_KIB, POPULATE_READ);
    populate((uintptr_t)copy, 4 * FB_KIB, POPULATE_READ);
}

FB_NOINLINE void fb_os_prefault_self(void) {
    KEEP_ERRNO;
    prefault_our_file();
    prefault_libc();
    prefault_stack();
}

/* Weak, since an older glibc has it in libdl. A program without that unloads nothing. */
#pragma weak dladdr

static const void *object_of(const void *address) {
    Dl_info found;
    return dladdr != NULL && dladdr(address, &found) != 0 ? found.dli_fbase : NULL;
}

const void *fb_os_library_of(const void *address) {
    KEEP_ERRNO;
    const void *object = object_of(address);
    return object != object_of((const void *)getauxval(AT_PHDR)) ? object : NULL;
}

unsigned fb_os_processors(void) {
    static _Atomic unsigned known;
    unsigned count = fb_load(&known, relaxed);
    if (count == 0) {
        KEEP_ERRNO;
        /* The first thread's mask, as the caller may be pinned. It fails past 1,024 processors. */
        cpu_set_t set;
        int found = sched_getaffinity(getpid(), sizeof set, &set) == 0 ? CPU_COUNT(&set) : 1024;
        if (fb_cas(&known, &count, (unsigned)found, relaxed)) {
            count = (unsigned)found;
        }
    }
    return count;
}

/* The library's one pthread key, plus one. */
#define NO_KEY ((uintptr_t)0)
#define KEY_DELETED UINTPTR_MAX
static _Atomic uintptr_t exit_key;

static _Atomic(void (*)(void)) exit_hook;

/* The key's value means nothing: a libc that dlmopen loaded may have written its own there. The
 * hook does no harm on a thread that never asked for it. */
static void run_exit_hook(void *unused) {
    (void)unused;
    void (*hook)(void) = fb_get(exit_hook);
    if (hook != NULL) {
        hook();
    }
}

/* Each copy of glibc in a process numbers its keys from 0, yet a thread has one array of values for
 * them all. So ours is the last of the 32 keys whose values need no memory, which another copy
 * reaches last. Its destructor then follows most others, too. */
static bool make_key(pthread_key_t *key) {
    if (pthread_key_create(key, run_exit_hook) != 0) {
        return false;
    }
#ifdef __GLIBC__
    enum { LAST_KEY = 31 };
    pthread_key_t passed[LAST_KEY];
    size_t count = 0;
    pthread_key_t next = *key;
    while (next < LAST_KEY && count < LAST_KEY && pthread_key_create(&next, run_exit_hook) == 0) {
        passed[count++] = next <= LAST_KEY ? *key : next;
        *key = next <= LAST_KEY ? next : *key;
    }
    while (count > 0) {
        pthread_key_delete(passed[--count]);
    }
#endif
    return true;
}

static uintptr_t get_exit_key(void) {
    /* Acquire pairs with the CAS below, so that libc's record of the key is visible. */
    uintptr_t key = fb_load(&exit_key, acquire);
    if (key == NO_KEY) {
        pthread_key_t made;
        if (!make_key(&made)) {
            return NO_KEY;
        }
        if (fb_cas(&exit_key, &key, (uintptr_t)made + 1, acq_rel)) {
            key = (uintptr_t)made + 1;
        } else {
            pthread_key_delete(made);
        }
    }
    return key;
}

bool fb_os_at_thread_exit(void (*hook)(void)) {
    KEEP_ERRNO;
    fb_set(exit_hook, hook);
    uintptr_t key = get_exit_key();
    return key != NO_KEY && key != KEY_DELETED &&
           pthread_setspecific((pthread_key_t)(key - 1), (void *)&exit_hook) == 0;
}

/* A plugin that holds the static library can be unloaded while threads that used it live on. */
__attribute__((destructor(101))) static void delete_exit_key(void) {
    uintptr_t key = fb_rmw(or, &exit_key, KEY_DELETED, acquire);
    if (key != NO_KEY && key != KEY_DELETED) {
        pthread_key_delete((pthread_key_t)(key - 1));
    }
}

/* [epoch][forks under way]. Other libraries' child handlers may run before ours, and start threads
 * or destroy pools. Until ours has run, the process id tells them that they are in the child. */
#define ONE_EPOCH ((uint64_t)1 << 32)
FB_RESIDENT static _Atomic uint64_t forks;
static _Atomic pid_t forker;

static void before_fork(void) {
    fb_set(forker, getpid());
    fb_rmw(add, &forks, 1, release); /* pairs with the acquire in fb_os_epoch, for `forker` */
}

static void in_parent(void) {
    fb_rmw(sub, &forks, 1, relaxed);
}

static void in_child(void) {
    fb_set(forks, (fb_get(forks) / ONE_EPOCH + 1) * ONE_EPOCH);
}

/* Not at first use: pthread_atfork takes a lock under which libc may call malloc. And glibc's
 * first 32 keys may be gone later. */
__attribute__((constructor(101))) static void start(void) {
    dl_iterate_phdr(note_object, NULL);
    get_exit_key();
    pthread_atfork(before_fork, in_parent, in_child);
}

unsigned fb_os_epoch(void) {
    uint64_t now = fb_load(&forks, acquire);
    return (unsigned)(now / ONE_EPOCH) + (now % ONE_EPOCH != 0 && getpid() != fb_get(forker));
}

unsigned fb_os_noted_epoch(void) {
    return (unsigned)(fb_get(forks) / ONE_EPOCH);
}

/* It goes to the kernel directly, as libc's wrapper is a cancellation point. */
void fb_os_nap(void) {
    KEEP_ERRNO;
    const long interval[2] = {0, 50000}; /* the kernel's timespec, whatever libc's time_t is */
    syscall(SYS_nanosleep, interval, NULL);
}

void fb_os_abort(void) {
    abort();
}
