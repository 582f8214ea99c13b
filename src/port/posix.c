/* port/os.h for POSIX systems: the calls on pages that are the same on all of them. */
#define _GNU_SOURCE
#include "port/posix.h"

/* A test build can ask for a larger one, to stand for another kernel. */
#ifndef FB_LEAST_PAGE_SIZE
#define FB_LEAST_PAGE_SIZE 0
#endif

size_t fb_os_page_size(void) {
    return fb_max(FB_KERNEL_PAGE, FB_LEAST_PAGE_SIZE);
}

/* Near a limit there may be no room for padding. The addresses below a new mapping are usually
 * free, so the aligned one there is asked for. */
static char *map_unpadded(size_t size, size_t alignment) {
    char *pages = fb_map_pages(NULL, size);
    for (int tries = 1; pages != NULL && fb_align(pages, alignment) != pages; tries--) {
        munmap(pages, size);
        void *made = tries > 0 ? mmap((void *)((uintptr_t)pages & -alignment), size,
                                      PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0)
                               : MAP_FAILED;
        pages = made != MAP_FAILED ? made : NULL;
    }
    return pages;
}

void *fb_os_map(size_t size, size_t alignment) {
    FB_KEEP_ERRNO;
    alignment = fb_max(alignment, fb_os_page_size());
    size_t padded = fb_sum(size, alignment - FB_KERNEL_PAGE);
    char *pages = padded <= FB_LARGEST ? fb_map_pages(NULL, padded) : NULL;
    if (pages == NULL && padded != size && padded <= FB_LARGEST) {
        pages = map_unpadded(padded = size, alignment);
    }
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
    return start;
}

bool fb_os_unmap(void *address, size_t size) {
    FB_KEEP_ERRNO;
    fb_tool_show(address, size); /* for whoever maps this address next */
    if (munmap(address, size) != 0) {
        /* That would split a mapping past the kernel's limit on them. The pages can still go. */
        FB_UNHOOKED(munlock, address, size);
        madvise(address, size, MADV_DONTNEED);
        return false;
    }
    return true;
}

bool fb_os_prefault(void *address, size_t size) {
    FB_KEEP_ERRNO;
    return fb_sys_populate((uintptr_t)address, size, true);
}

bool fb_os_lock(void *address, size_t size) {
    FB_KEEP_ERRNO;
    size_t before = (uintptr_t)address % FB_KERNEL_PAGE; /* POSIX may insist on a page's start */
    return size == 0 || FB_UNHOOKED(mlock, (char *)address - before, before + size) == 0;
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
    fb_sys_populate((uintptr_t)fill, 4 * FB_KIB, false);
    fb_sys_populate((uintptr_t)copy, 4 * FB_KIB, false);
}

/* The linker's bounds of the program or library that we are in, without its zeroed data. */
/* NOLINTBEGIN(bugprone-reserved-identifier) */
#ifdef __APPLE__
extern const char __ehdr_start[] __asm__("___dso_handle"); /* the Mach-O header */
extern const char _edata[] __asm__("section$end$__DATA$__data");
#else
FB_INTERNAL const char __ehdr_start[], _edata[];
#endif
/* NOLINTEND(bugprone-reserved-identifier) */

FB_NOINLINE void fb_os_prefault_self(void) {
    FB_KEEP_ERRNO;
    fb_sys_populate((uintptr_t)__ehdr_start, (uintptr_t)_edata - (uintptr_t)__ehdr_start, false);
    prefault_libc();
    /* Nothing tells where a fiber's or a signal's stack ends, and libc needs malloc to tell a
     * thread's. */
    size_t page = FB_KERNEL_PAGE;
    uintptr_t frame = (uintptr_t)__builtin_frame_address(0);
    for (uintptr_t at = (frame & -page) - page; at + page > frame - FB_STACK_PREFAULT; at -= page) {
        if (!fb_sys_populate_stack(at)) {
            return;
        }
    }
}

uint32_t fb_os_milliseconds(void) {
    FB_KEEP_ERRNO;
    struct timespec now = {0};
    clock_gettime(FB_CLOCK, &now);
    return (uint32_t)now.tv_sec * 1000 + (uint32_t)(now.tv_nsec / 1000000);
}
