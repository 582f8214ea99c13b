/*
 * General allocation, from the default xalloc. Every call is thread-safe, works before and after
 * main, and never waits for another thread. None is for signal handlers, unless the default is an
 * xalloc of bounded classes with `threads` == 0.
 *
 * Up to 1 MiB, a call that succeeds runs a bounded number of instructions whatever the heap holds.
 * Apart from a thread's set-up, an allocation asks the OS only as the heap takes new pages, and a
 * free only for a block over 32 KiB, or in the drop-in. With FBMT_DECAY, such an allocation may
 * call pthread_create.
 */
#ifndef FBMT_MALLOC_H
#define FBMT_MALLOC_H

#include <fbmt/error.h>

FB_BEGIN_

/* A block aligned for max_align_t; size 0 gives a unique one. On exhaustion or overflow: NULL, and
 * errno is ENOMEM. */
FB_API void *fb_malloc(size_t size) FB_SIZED_(1);

/* The same, zeroed. A large block's fresh pages are not touched. */
FB_API void *fb_calloc(size_t count, size_t size) FB_SIZED_(1, 2);

/* Resizes a block within the xalloc that owns it. A NULL block allocates; size 0 frees and gives
 * NULL. On failure: NULL and ENOMEM, and the old block is whole. */
FB_API void *fb_realloc(void *block, size_t size) FB_SIZED_(2);

/* As fb_malloc, for any size. An alignment that is no power of two gives NULL and EINVAL. Up to
 * 32 KiB, the built-in xalloc rounds the size up to the alignment and then to a class, and adds no
 * header or padding. */
FB_API void *fb_aligned_alloc(size_t alignment, size_t size) FB_SIZED_(2);

/* As fb_realloc, and the result has that alignment, whatever the block had. An alignment that is no
 * power of two gives NULL and EINVAL, and the old block is whole. */
FB_API void *fb_aligned_realloc(void *block, size_t alignment, size_t size) FB_SIZED_(3);

/* Frees a block of any xalloc, from any thread. It never fails, and keeps errno. NULL does
 * nothing, and anything else that is not a block that is out goes to the misuse handler. */
FB_API void fb_free(void *block);

/* The bytes that the block can hold, at constant cost; with no OS, a large block costs a step for
 * each 256 bytes, and an aligned one for each 8 of its padding. 0 for NULL, and after a misuse
 * report. The compiler knows only the size that was asked for, and _FORTIFY_SOURCE holds a program
 * to that. To use the rest, pass this size to fb_realloc, which then copies nothing but under a
 * sanitizer. */
FB_API size_t fb_usable_size(const void *block);

/* Whether the address lies in memory that any xalloc hands out. Safe for any address. The cost is
 * in proportion to the number of pools and mappings. */
FB_API bool fb_owns(const void *address);

/*
 * Prefaults `count` more blocks of that size, and keeps them for their class through fb_decay and
 * fb_trim. A cycle within them keeps to the shortest calls, however large it is. They are not
 * locked, other threads may take or cache them, and a new thread's set-up may still map memory. For
 * fb_aligned_alloc, add the alignment to the size, less that of max_align_t. For a bounded class,
 * all the xalloc's storage is prefaulted. Fails with FB_BAD_SIZE (no class is that large: 1 MiB in
 * the built-in xalloc, less in a small buffer; or the total overflows) or FB_NO_MEMORY (the OS
 * refused, or `count` is past a bounded class's capacity), and then nothing stays reserved.
 */
FB_API fb_status fb_reserve(size_t size, size_t count);

/* Does this thread's one-time set-up now, and faults in the library's code, a shared table of
 * 128 KiB, and up to 16 KiB of stack below the caller, safely however small that is. Its caches of
 * growing pools then start at 32 KiB, not empty, and the library asks for no more huge pages. Fails
 * with FB_NO_MEMORY; the thread still works, maybe uncached. */
FB_API fb_status fb_thread_init(void);

typedef enum fb_realtime { FB_REALTIME_OFF, FB_REALTIME_REFUSE, FB_REALTIME_REPORT } fb_realtime;

/*
 * Sets this thread's mode, and gives the one that it replaces. Any other value changes nothing.
 *
 * With REFUSE, no allocation, resize or free on this thread makes a system call, or hands out pages
 * that the library knows to be new or purged. An allocation that would fails like any other: the
 * out-of-memory handler, then NULL. A free leaves its purge to another thread, or to a trim. REPORT
 * is the same, but the misuse handler first hears FB_NOT_REAL_TIME.
 *
 * The first time that a thread turns either on, this does fb_thread_init. After that it only sets
 * the mode. Calls that create, attach, reserve, prefault, trim or destroy ask the OS in any mode.
 */
FB_API fb_realtime fb_thread_realtime(fb_realtime mode);

/* How many of this thread's calls asked the OS for memory or gave it some, took new pages from a
 * heap, or were refused for that. It counts in every mode, but not trims or the thread's set-up. */
FB_API uint64_t fb_thread_slow_calls(void);

/* Hands back this thread's magazines in every pool, as its exit does, so another thread may take
 * its place in a bounded one. The cost is in proportion to the pools that it has used. */
FB_API void fb_thread_flush(void);

/* Calls fb_thread_flush, and returns the idle pages of every growing pool and heap to the OS while
 * other threads keep working. It leaves alone whatever lies in a caller's buffer. Gives the bytes
 * returned. The cost is as for fb_decay. */
FB_API size_t fb_trim(void);

/* Returns to the OS what has lain idle since the last call, and spares a running cycle's pages.
 * It is for a housekeeping thread to call every few seconds, which FBMT_DECAY can do for you. Gives
 * the bytes returned. The cost is in proportion to the pools and to what is idle. */
FB_API size_t fb_decay(void);

FB_END_

#endif
