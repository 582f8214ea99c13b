/*
 * The port for POSIX systems. Its files define _GNU_SOURCE, and take the system's headers from
 * here.
 *
 *   repeat_posix.c  env_posix.c  output_posix.c  write_posix.c  posix.c     the base
 *                              |
 *                          fb_sys_*, and the calls of os.h that the base leaves out
 *                          /       \
 *                    linux.c       plain_posix.c
 *            Linux's own calls     the same from POSIX's, for macOS and the BSDs
 *                          \       /
 *                       thread_posix.c                                      the base too
 */
#ifndef FB_PORT_POSIX_H
#define FB_PORT_POSIX_H

#include "port/env.h"
#include "port/tools.h"

#include <fcntl.h>
#include <poll.h>
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

#define FB_KERNEL_PAGE ((size_t)getpagesize())

/* Zeroed pages or NULL: anywhere if `at` is NULL, or else in place of those that are there. */
FB_INLINE char *fb_map_pages(void *at, size_t size) {
    int flags = MAP_PRIVATE | MAP_ANONYMOUS | (at != NULL ? MAP_FIXED : 0);
    void *pages = mmap(at, size, PROT_READ | PROT_WRITE, flags, -1, 0);
    return pages == MAP_FAILED ? NULL : pages;
}

/* Writes all the bytes, in one system call if the descriptor takes them. False leaves the reason in
 * errno. It raises no signal, and may be called in a signal handler. */
bool fb_write_all(int descriptor, const char *bytes, size_t length);

/* pthread_key_create; and whether this thread has a value there, or one that is not to be lost. */
bool fb_key_make(pthread_key_t *key, void (*destructor)(void *));
bool fb_key_is_taken(pthread_key_t key);

/* Closes the descriptors that were kept for the reports. */
void fb_drop_kept_streams(void);

/* ---- From linux.c or plain_posix.c. These may change errno. ---- */

/* Makes any range resident, and passes over its guard pages. False if memory ran out. */
bool fb_sys_populate(uintptr_t address, size_t size, bool writes);

/* For the library's own thread: sleeps that long, or until `stop` is set and it is woken. */
void fb_sys_sleep(_Atomic int *stop, unsigned ms);

#if FB_LINUX
#include <sys/syscall.h>
void fb_sys_wake(_Atomic int *stop);

/* Makes resident a page that may lie past the end of a stack. False if it is not memory. */
bool fb_sys_populate_stack(uintptr_t page);

/* A call that the sanitizers would replace with one that does nothing. */
#define FB_UNHOOKED(call, ...) syscall(SYS_##call, __VA_ARGS__)

#define FB_CLOCK CLOCK_MONOTONIC_COARSE /* never a system call, whatever the hardware's clock */
#else
#define fb_sys_wake(stop) ((void)0)
#define fb_sys_populate_stack(page) fb_os_is_readable((void *)(page)) /* it may be read-only */
#define FB_UNHOOKED(call, ...) call(__VA_ARGS__)
#define FB_CLOCK CLOCK_MONOTONIC
#endif

#endif
