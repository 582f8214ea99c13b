/*
 * Thread-local data on Windows. GCC would emulate _Thread_local with malloc and a lock, and free it
 * before a thread's last calls. So the variables go in the image's .tls section instead, which the
 * loader copies for each thread and keeps until all exit callbacks have run.
 */
#ifndef FB_PORT_WINDOWS_TLS_H
#define FB_PORT_WINDOWS_TLS_H

#include <stdint.h>

#ifndef __x86_64__
#error "libfbmt's Windows port is for x86-64 only"
#endif

/* The C runtime defines both: this module's number, and the description of its section, whose
 * first word is where that starts. */
extern const uint32_t fb_tls_module __asm__("_tls_index");
extern const uintptr_t fb_tls_start __asm__("_tls_used");

/* At 0x58, the thread's environment block points to a table of its copies. The loader moves that
 * table when a DLL is loaded, so both steps are taken together. */
static inline __attribute__((always_inline)) void *fb_own_copy(uintptr_t original) {
    uintptr_t copy;
    __asm__("movq %%gs:0x58, %0\n\tmovq (%0,%1,8), %0"
            : "=&r"(copy)
            : "r"((uintptr_t)fb_tls_module));
    return (void *)(copy + (original - fb_tls_start));
}

#define FB_THREAD_LOCAL __attribute__((section(".tls$F")))
#define FB_OWN_COPY(variable) (*(__typeof__(variable) *)fb_own_copy((uintptr_t)(&(variable))))

#endif
