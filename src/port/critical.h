/*
 * The operations of atomic.h for a core with no usable atomics: each step is a critical section.
 * The sections are the few functions of critical.c, so the compiler can move nothing into one, and
 * their length can be read off once.
 *
 * Only words are ever changed by two parties. A store to one takes the section too, or on a second
 * core it could fall inside a change and be lost. A section orders memory both ways.
 */
#ifndef FB_PORT_CRITICAL_H
#define FB_PORT_CRITICAL_H

#include "port/platform.h"

typedef uint32_t __attribute__((may_alias)) fb_any_word;

uint32_t fb_critical_load(const volatile fb_any_word *at);

/* Stores ((old & keep) ^ flip) + add, which can stand for every operation; and gives the old. */
uint32_t fb_critical_change(volatile fb_any_word *at, uint32_t keep, uint32_t flip, uint32_t add);

uint64_t fb_critical_load_pair(const volatile uint64_t *at);
bool fb_critical_swap_pair(volatile uint64_t *at, uint64_t expected, uint64_t desired);

#define FB_PLAIN_TYPE(address) __typeof__((void)0, *(address))
#define FB_PLAIN(address) (*(volatile FB_PLAIN_TYPE(address) *)(address))
#define FB_IS_WORD(address) (sizeof *(address) == sizeof(uint32_t))
#define FB_AS_WORD(value) ((uint32_t)(uintptr_t)(value))
#define FB_FROM_WORD(address, word) ((FB_PLAIN_TYPE(address))(uintptr_t)(word))

/* Code for other platforms is compiled here too, and has changes of other widths. */
#define FB_WORD_AT(address)                                                                        \
    (FB_IS_WORD(address) ? (void)0 : __builtin_trap(), (volatile fb_any_word *)(uintptr_t)(address))

#define fb_get(field) ((FB_PLAIN_TYPE(&(field)))FB_PLAIN(&(field)))
#define fb_set(field, value) ((void)(FB_PLAIN(&(field)) = (value)))

#define fb_load(address, order)                                                                    \
    (FB_IS_WORD(address) && memory_order_##order != memory_order_relaxed                           \
         ? FB_FROM_WORD(address, fb_critical_load(FB_WORD_AT(address)))                            \
         : FB_PLAIN(address))
#define fb_store(address, value, order)                                                            \
    (FB_IS_WORD(address) ? (void)fb_exchange(address, value, order) : fb_set(*(address), value))
#define fb_exchange(address, value, order) FB_CHANGE(address, 0, 0, FB_AS_WORD(value))
#define fb_rmw(operation, address, value, order) FB_CHANGE_##operation(address, FB_AS_WORD(value))

#define FB_CHANGE(address, keep, flip, add)                                                        \
    __extension__(                                                                                 \
        { FB_FROM_WORD(address, fb_critical_change(FB_WORD_AT(address), keep, flip, add)); })
#define FB_CHANGE_add(address, word) FB_CHANGE(address, UINT32_MAX, 0, word)
#define FB_CHANGE_sub(address, word) FB_CHANGE(address, UINT32_MAX, 0, 0 - (word))
#define FB_CHANGE_and(address, word) FB_CHANGE(address, word, 0, 0)
#define FB_CHANGE_xor(address, word) FB_CHANGE(address, UINT32_MAX, word, 0)
#define FB_CHANGE_or(address, word)                                                                \
    __extension__({                                                                                \
        uint32_t bits_to_set = word;                                                               \
        FB_CHANGE(address, ~bits_to_set, bits_to_set, 0);                                          \
    })

#define fb_cas(address, expected, desired, order)                                                  \
    fb_swap_word_(FB_WORD_AT(address), expected, FB_AS_WORD(desired))

#endif
