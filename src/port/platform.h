/* What the compiler and the platform offer, as constants for the layers above. */
#ifndef FB_PORT_PLATFORM_H
#define FB_PORT_PLATFORM_H

#undef FB_INLINE_POOLS /* is for programs, which may define it for a whole build */

#include <assert.h>
#include <fbmt/base.h>
#include <limits.h>

/* FB_HOSTED: there are pages and threads. Without them the layer `lean` stands in for
 * `magazine`, `pool` and `xalloc`. Code that both share tests it with a plain `if`. */
#define FB_HOSTED (!FB_BARE_)
#if FB_HOSTED
typedef uint64_t fb_count;
#else
typedef uint32_t fb_count;
#endif

/* Linux's extras. With FB_POSIX_ONLY it does without, and runs what macOS and the BSDs get. */
#if defined(__linux__) && !defined(FB_POSIX_ONLY)
#define FB_LINUX 1
#else
#define FB_LINUX 0
#endif
#define FB_HAS_HUGE_PAGES FB_LINUX

/* Whether a sanitizer checks the library's own code: see tools.h. On Linux the single file opts
 * out, by FB_UNCHECKED, which cmake/amalgamate.cmake puts before each function. */
#ifdef __has_feature
#define FB_HAS_FEATURE(name) __has_feature(name)
#else
#define FB_HAS_FEATURE(name) 0
#endif
#if !defined(__SANITIZE_ADDRESS__) && !defined(__SANITIZE_THREAD__) &&                             \
    !FB_HAS_FEATURE(address_sanitizer) && !FB_HAS_FEATURE(thread_sanitizer) &&                     \
    !FB_HAS_FEATURE(memory_sanitizer)
#define FB_INSTRUMENTED 0
#define FB_UNCHECKED
#elif !FB_LINUX || !defined(FB_SINGLE_FILE)
#define FB_INSTRUMENTED 1
#define FB_UNCHECKED
#elif defined(__clang__)
#define FB_INSTRUMENTED 0
#define FB_UNCHECKED __attribute__((no_sanitize("address"), disable_sanitizer_instrumentation))
#else
#define FB_INSTRUMENTED 0
#define FB_UNCHECKED __attribute__((no_sanitize("address", "thread")))
#pragma GCC optimize("no-omit-frame-pointer") /* since it may make no tail calls */
#endif

/* A variable is declared with FB_THREAD_LOCAL, and reached only through FB_OWN_COPY. Initial-exec
 * makes that one load, and never calls malloc. Only glibc keeps room for it in libraries that are
 * loaded late, and it then needs room for all of a library's thread-local data. So the archive
 * and the single file, which may go into a plugin with plenty of its own, must do without. */
#if !FB_HOSTED
#define FB_THREAD_LOCAL
#elif defined(_WIN32)
#include "port/windows_tls.h"
#elif FB_LINUX && defined(__GLIBC__) && !defined(FB_ARCHIVE) && !defined(FB_SINGLE_FILE)
#define FB_THREAD_LOCAL _Thread_local __attribute__((tls_model("initial-exec")))
#else
#define FB_THREAD_LOCAL _Thread_local
#endif
#ifndef FB_OWN_COPY
#define FB_OWN_COPY(variable) (variable)
#endif

/* FB_OWN_COPY for the fast paths. The variable is not static, and is defined as `used`. */
#if defined(FB_ARCHIVE) && defined(__GLIBC__) && defined(__x86_64__) && defined(__LP64__) &&       \
    defined(__has_builtin)
#if __has_builtin(__builtin_thread_pointer)
#include "port/archive_tls.h"
#endif
#endif
#ifndef FB_FAST_COPY
#define FB_FAST_COPY(variable) FB_OWN_COPY(variable)
#endif

/* FB_INTERNAL spares a variable's users the trip through the GOT. FB_RESIDENT keeps a variable
 * that real-time calls read out of .bss, among the pages that fb_os_prefault_self brings in. */
#ifdef __APPLE__
#define FB_INTERNAL extern /* Mach-O's linker does that by itself */
#define FB_RESIDENT __attribute__((section("__DATA,__data")))
#elif FB_HOSTED && defined(__ELF__)
#define FB_INTERNAL extern __attribute__((visibility("hidden")))
#define FB_RESIDENT __attribute__((section(".data")))
#else
#define FB_INTERNAL extern
#define FB_RESIDENT
#endif

/* In the single file, cmake/amalgamate.cmake puts one of these before all that a header declares.
 * What a platform lacks is weak: without the optimiser, calls that never run are still linked. */
#define FB_LOCAL static __attribute__((unused))
#if FB_HOSTED
#define FB_LOCAL_IF_HOSTED FB_LOCAL
#define FB_LOCAL_IF_BARE extern __attribute__((weak))
#else
#define FB_LOCAL_IF_HOSTED extern __attribute__((weak))
#define FB_LOCAL_IF_BARE FB_LOCAL
#endif

/* Without the optimiser, each inlined call would keep its own variables in the caller's frame. */
#ifdef __OPTIMIZE__
#define FB_INLINE static inline __attribute__((always_inline, unused))
#else
#define FB_INLINE static inline __attribute__((unused))
#endif
#define FB_NOINLINE __attribute__((noinline))
#define FB_COLD __attribute__((noinline, cold))
#define FB_LIKELY(condition) __builtin_expect(!!(condition), 1)
#define FB_UNLIKELY(condition) __builtin_expect(!!(condition), 0)
#define FB_ASSUME(condition) ((condition) ? (void)0 : __builtin_unreachable())

/* A public call with a fast path. Inlined by LTO, it would let the compiler keep a thread-local
 * address across a fiber's move to another thread. `hot` keeps these calls on one page. */
#if FB_HOSTED
#define FB_ENTRY __attribute__((noinline, hot, aligned(64)))
#define FB_SLOW_PATH FB_NOINLINE
#define FB_COLD_PATH FB_COLD
#else
#define FB_ENTRY
#define FB_SLOW_PATH /* it is the only path */
#define FB_COLD_PATH
#endif

/* For the library's own invariants. Checks on the caller never use it. In firmware, libc's assert
 * would bring in stdio and the heap. */
#if FB_HOSTED || defined(NDEBUG)
#define FB_ASSERT(condition) assert(condition)
#else
#define FB_ASSERT(condition) ((condition) ? (void)0 : __builtin_trap())
#endif

#define FB_CACHE_LINE ((size_t)64)
#define FB_LINE (8 * sizeof(void *)) /* the alignment of metadata in static storage */
#define FB_WORD_BITS (sizeof(uintptr_t) * CHAR_BIT)
#define FB_KIB ((size_t)1 << 10)
#define FB_MIB ((size_t)1 << 20)

#endif
