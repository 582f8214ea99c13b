/* Every critical section of the library, on a core that needs them. None has a loop or a call. */
#include "port/atomic.h"

#if FB_CRITICAL_

#if defined(FB_CRITICAL_ENTER) != defined(FB_CRITICAL_LEAVE)
#error "define both FB_CRITICAL_ENTER() and FB_CRITICAL_LEAVE(state)"
#elif defined(FB_CRITICAL_ENTER)
#elif defined(__ARM_ARCH_PROFILE) && __ARM_ARCH_PROFILE == 'M'
#define FB_CRITICAL_ENTER()                                                                        \
    __extension__({                                                                                \
        uint32_t primask;                                                                          \
        __asm__ volatile("mrs %0, primask\n\tcpsid i" : "=r"(primask));                            \
        primask;                                                                                   \
    })
#define FB_CRITICAL_LEAVE(state) __asm__ volatile("msr primask, %0" : : "r"(state))
#elif defined(__riscv)
/* csrrci and csrs on the MIE bit of mstatus. They are spelt in numbers because assemblers know the
 * names only with a -march that no C library is built for. */
#define FB_CRITICAL_ENTER()                                                                        \
    __extension__({                                                                                \
        uint32_t mstatus;                                                                          \
        __asm__ volatile(".insn i 0x73, 7, %0, x8, 0x300" : "=r"(mstatus));                        \
        mstatus;                                                                                   \
    })
#define FB_CRITICAL_LEAVE(state)                                                                   \
    __asm__ volatile(".insn i 0x73, 2, x0, %0, 0x300" : : "r"((state)&8))
#else
#error "this core needs FB_CRITICAL_ENTER() and FB_CRITICAL_LEAVE(state): see docs/ports.md"
#endif

_Static_assert(sizeof(void *) == sizeof(uint32_t), "critical sections are for cores of 32 bits");

#define BARRIER __asm__ volatile("" : : : "memory")
#define ENTER                                                                                      \
    BARRIER;                                                                                       \
    const uint32_t saved = (uint32_t)FB_CRITICAL_ENTER();                                          \
    BARRIER
#define LEAVE                                                                                      \
    BARRIER;                                                                                       \
    FB_CRITICAL_LEAVE(saved);                                                                      \
    (void)saved;                                                                                   \
    BARRIER

FB_NOINLINE uint32_t fb_critical_load(const volatile fb_any_word *at) {
    ENTER;
    uint32_t word = *at;
    LEAVE;
    return word;
}

FB_NOINLINE uint32_t fb_critical_change(volatile fb_any_word *at, uint32_t keep, uint32_t flip,
                                        uint32_t add) {
    ENTER;
    uint32_t old = *at;
    *at = ((old & keep) ^ flip) + add;
    LEAVE;
    return old;
}

FB_NOINLINE bool fb_swap_word_(volatile void *at, void *expected, uint32_t desired) {
    uint32_t wanted = *(fb_any_word *)expected;
    ENTER;
    uint32_t old = *(volatile fb_any_word *)at;
    if (old == wanted) {
        *(volatile fb_any_word *)at = desired;
    }
    LEAVE;
    *(fb_any_word *)expected = old;
    return old == wanted;
}

FB_NOINLINE uint64_t fb_critical_load_pair(const volatile uint64_t *at) {
    ENTER;
    uint64_t pair = *at;
    LEAVE;
    return pair;
}

FB_NOINLINE bool fb_critical_swap_pair(volatile uint64_t *at, uint64_t expected, uint64_t desired) {
    ENTER;
    uint64_t old = *at;
    if (old == expected) {
        *at = desired;
    }
    LEAVE;
    return old == expected;
}

#endif
