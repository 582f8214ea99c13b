/* Comes before every source of the library, and gives it the checker's threads and memory. */
#ifndef CHECKER_PRELUDE_H
#define CHECKER_PRELUDE_H

#include "port/platform.h"

#include <string.h>

/* Threads are fibers here, so the library's thread-local state is behind a pointer. */
#undef FB_THREAD_LOCAL
#define FB_THREAD_LOCAL
#undef FB_OWN_COPY
#define FB_OWN_COPY(variable) (*OWN_##variable)
#define OWN_fb_each_thread running_thread_state
#define OWN_fb_each_caller running_caller
#define OWN_fb_each_untouched running_untouched
#define OWN_each_seal (&each_seal)     /* no scenario runs two handlers at once */
#define OWN_each_number (&each_number) /* nor records a plan */
extern struct fb_thread *running_thread_state;
extern struct fb_caller *running_caller;
extern char **running_untouched;

/* The steps that fb_pool_step_bound counts: see port/atomic.h. */
#define FB_ATOMIC_HOOKS "checker/hooks.h"

/* The compiler does not instrument what libc does. */
void *checked_memset(void *to, int value, size_t size);
void *checked_memcpy(void *to, const void *from, size_t size);
#define memset checked_memset
#define memcpy checked_memcpy

/* Nor does clang instrument the calls that it makes itself, to assign a whole structure. */
#ifdef __has_feature
#if __has_feature(thread_sanitizer)
__asm__(".set memset, checked_memset\n.set memcpy, checked_memcpy");
#endif
#endif

#endif
