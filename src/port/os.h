/*
 * The port: all that depends on the platform, and the only place that tests for an OS.
 *
 *   os.h, env.h, shared.h     what the library asks of a system: see posix.h, windows.c and bare.c
 *   tools.h                   of the sanitizers and Valgrind
 *   atomic.h <-- tagged.h <-- array.h     atomics, the top of a Treiber stack, an array that grows
 *   fault.h, account.h, caller.h          the handlers, byte limits, and the thread's mode
 *
 * Each call here keeps errno, and takes no lock of its own. A platform that is not FB_HOSTED
 * provides only the last group. To write a port:
 *
 * 1. In platform.h, say whether it is FB_HOSTED, and how a thread-local variable is declared and
 *    reached. That must last until the thread's exit hook has run.
 * 2. A POSIX system starts from the base that posix.h draws. For another, write these calls and
 *    those of env.h, as windows.c and env_windows.c do. With no OS, bare.c serves as it is.
 * 3. With no lock-free 64-bit compare-and-swap, define the two macros of critical.c, or supply the
 *    calls of tagged.h as cortex_m.h does. A swap must fail if the stack changed since the read,
 *    even if it changed back.
 * 4. Add the files to sources.cmake here, a toolchain file to cmake/toolchains, and the platform to
 *    tests/delivery/ports/run. Its folder `hosted` suits anything that has pthreads, and `critical`
 *    a board.
 */
#ifndef FB_PORT_OS_H
#define FB_PORT_OS_H

#include "port/platform.h"

#include <errno.h>

/* A declaration that puts errno back at the end of its block. Firmware spends no code on that. */
FB_INLINE void fb_restore_errno(const int *saved) {
    (void)(FB_HOSTED && (errno = *saved));
}
#define FB_KEEP_ERRNO                                                                              \
    __attribute__((cleanup(fb_restore_errno), unused)) const int saved_errno = FB_HOSTED ? errno : 0

/* ---- Pages. Sizes are multiples of the page size. ---- */

size_t fb_os_page_size(void);

/* Zeroed pages, aligned to a power of two (0: a page), or NULL. */
void *fb_os_map(size_t size, size_t alignment);

/* Takes exactly what a map or a remap gave. False if the addresses are still mapped, though their
 * contents may have gone. */
bool fb_os_unmap(void *address, size_t size);

typedef enum fb_purged {
    FB_PAGES_ZERO, /* they take no memory, and read as zero */
    FB_PAGES_KEPT  /* they may hold anything */
} fb_purged;

/* Gives back the memory of pages that nobody is writing to. They can be read all along. */
fb_purged fb_os_purge(void *address, size_t size);

/* False if reading that aligned word would fault. */
bool fb_os_is_readable(const void *word);

/* These two take any range, aligned or not, which other threads may be using. The first passes over
 * pages that cannot be written, such as guard pages. */
bool fb_os_prefault(void *address, size_t size);
bool fb_os_lock(void *address, size_t size);

/* ---- Threads and the process ---- */

/* The same number at every call. */
unsigned fb_os_processors(void);

/* Milliseconds since some instant, which wrap. It may be coarse. */
uint32_t fb_os_milliseconds(void);

/* Has `hook` run when this thread exits. Every caller passes the same one. It may call malloc. */
bool fb_os_at_thread_exit(void (*hook)(void));

#define FB_STACK_PREFAULT (16 * FB_KIB)

/* Makes the library's code and data resident, and that much below the caller's frame, as far as
 * that is memory. It changes none of it: a small stack may end there, and other data begin. */
void fb_os_prefault_self(void);

/* Stands for the shared library that holds an address. NULL for one that is known to stay loaded,
 * for the program, and for any other address. It may take the loader's lock. */
const void *fb_os_library_of(const void *address);

/* Why the calling destructor runs. At an unload no other thread can be in its library, and at an
 * exit that stays in memory. It may take the loader's lock, and call malloc. */
typedef enum fb_ending { FB_AT_EXIT, FB_AT_UNLOAD, FB_AT_EITHER } fb_ending;
fb_ending fb_os_ending(void);

/* For a constructor. Has `hook` run if this code is surely being unloaded, after its destructors.
 */
void fb_os_at_unload(void (*hook)(void));

/* Changes in the child of a fork, whose other threads are gone for good. */
unsigned fb_os_epoch(void);

/* Writes to stderr, or what stands for it, without stdio. */
void fb_os_write_error(const char *text, size_t length);

/* ---- On Linux alone ---- */

#if FB_LINUX
/* Resizes a mapping without copying, moving it if need be. NULL leaves it as it was. */
void *fb_os_remap(void *address, size_t size, size_t new_size);

/* Whether the process has asked that all its new pages be locked in memory. */
bool fb_os_locks_new_pages(void);

/* In such a process, whether its limit leaves room for that many more bytes. It locks none. */
bool fb_os_could_lock(size_t size);

/* fb_os_epoch with no system call, but only once the child's fork handlers have run. */
unsigned fb_os_noted_epoch(void);

/* Asks for huge pages, or against them. */
void fb_os_advise_huge(void *address, size_t size, bool huge);
#else
#define fb_os_remap(address, size, new_size) ((new_size) == (size) ? (address) : NULL)
#define fb_os_locks_new_pages() false
#define fb_os_could_lock(size) true
#define fb_os_advise_huge(address, size, huge) ((void)(huge))
#endif

/* ---- On every platform ---- */

/* Lets other threads run, whatever their priority. No allocation or free calls it, but under a
 * tool. */
void fb_os_nap(void);

_Noreturn void fb_os_abort(void);

#endif
