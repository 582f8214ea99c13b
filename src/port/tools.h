/* What AddressSanitizer and Valgrind are told about blocks. In ordinary builds it is all empty. */
#ifndef FB_PORT_TOOLS_H
#define FB_PORT_TOOLS_H

#include "port/platform.h"

#if defined(__has_feature)
#define FB_HAS_FEATURE(name) __has_feature(name)
#else
#define FB_HAS_FEATURE(name) 0
#endif

#if defined(__SANITIZE_ADDRESS__) || FB_HAS_FEATURE(address_sanitizer)
#include <sanitizer/asan_interface.h>
#define FB_TOOL 1
#define FB_TOOL_HIDE(address, size) __asan_poison_memory_region(address, size)
#define FB_TOOL_SHOW(address, size) __asan_unpoison_memory_region(address, size)
#define FB_TOOL_LEND(block, size) FB_TOOL_SHOW(block, size)
#define FB_TOOL_RECLAIM(block) ((void)(block))
#define FB_TOOL_SEES(address, size) (__asan_region_is_poisoned(address, size) == NULL)
#elif defined(FB_VALGRIND)
#include <valgrind/memcheck.h>
#define FB_TOOL 1
#define FB_TOOL_HIDE(address, size) ((void)VALGRIND_MAKE_MEM_NOACCESS(address, size))
#define FB_TOOL_SHOW(address, size) ((void)VALGRIND_MAKE_MEM_DEFINED(address, size))
#define FB_TOOL_LEND(block, size) VALGRIND_MALLOCLIKE_BLOCK(block, size, 0, 0)
#define FB_TOOL_RECLAIM(block) VALGRIND_FREELIKE_BLOCK(block, 0)
#define FB_TOOL_SEES(address, size) ((void)(address), (void)(size), true)
#else
#define FB_TOOL 0
#define FB_TOOL_HIDE(address, size) ((void)(address), (void)(size))
#define FB_TOOL_SHOW(address, size) ((void)(address), (void)(size))
#define FB_TOOL_LEND(block, size) ((void)(block), (void)(size))
#define FB_TOOL_RECLAIM(block) ((void)(block))
#define FB_TOOL_SEES(address, size) ((void)(address), (void)(size), true)
#endif

#if FB_TOOL || defined(__SANITIZE_THREAD__) || FB_HAS_FEATURE(thread_sanitizer)
#define FB_SHADOWED 1 /* a tool keeps state for each address */
#else
#define FB_SHADOWED 0
#endif

/* A block with a header gets this many bytes to overrun into. */
#define FB_TOOL_GUARD ((size_t)FB_TOOL)

/* Forbids, or allows, any access to memory that the caller owns. */
FB_INLINE void fb_tool_hide(void *address, size_t size) {
    FB_TOOL_HIDE(address, size);
}
FB_INLINE void fb_tool_show(void *address, size_t size) {
    FB_TOOL_SHOW(address, size);
}

/* A hidden block goes to the user, who asked for `size` bytes; and it comes back. */
FB_INLINE void fb_tool_lend(void *block, size_t size) {
    FB_TOOL_LEND(block, size);
}
FB_INLINE void fb_tool_reclaim(void *block, size_t usable) {
    FB_TOOL_RECLAIM(block);
    FB_TOOL_HIDE(block, usable);
}

/* A block that is out now has `size` of its `usable` bytes open, and keeps its contents. */
FB_INLINE void fb_tool_resize(void *block, size_t usable, size_t size) {
    fb_tool_reclaim(block, usable);
    fb_tool_lend(block, size);
    fb_tool_show(block, size);
}

/* False if reading there would be reported. A bad pointer is for the misuse handler to name. */
FB_INLINE bool fb_tool_sees(void *address, size_t size) {
    return FB_TOOL_SEES(address, size);
}

#endif
