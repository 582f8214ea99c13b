/*
 * Every atomic operation of the library. A checker can watch all but fb_get and fb_set by building
 * with -DFB_ATOMIC_HOOKS='"its_header.h"'. That defines FB_BEFORE_ATOMIC(kind, address), an
 * expression that is run first, where kind is LOAD, STORE, RMW or CAS.
 *
 * The address is evaluated more than once.
 */
#ifndef FB_PORT_ATOMIC_H
#define FB_PORT_ATOMIC_H

#include "port/platform.h"

#include <stdatomic.h>

#if FB_CRITICAL_
#include "port/critical.h"
#else

#ifdef FB_ATOMIC_HOOKS
#include FB_ATOMIC_HOOKS
#else
#define FB_BEFORE_ATOMIC(kind, address) ((void)0)
#endif

#define fb_load(address, order)                                                                    \
    (FB_BEFORE_ATOMIC(LOAD, address), atomic_load_explicit(address, memory_order_##order))
#define fb_store(address, value, order)                                                            \
    (FB_BEFORE_ATOMIC(STORE, address), atomic_store_explicit(address, value, memory_order_##order))
#define fb_rmw(operation, address, value, order)                                                   \
    (FB_BEFORE_ATOMIC(RMW, address),                                                               \
     atomic_fetch_##operation##_explicit(address, value, memory_order_##order))

#define fb_exchange(address, value, order)                                                         \
    (FB_BEFORE_ATOMIC(RMW, address), atomic_exchange_explicit(address, value, memory_order_##order))

/* Strong. On failure *expected is the current value, read with the acquiring half of `order`. */
#define fb_cas(address, expected, desired, order)                                                  \
    (FB_BEFORE_ATOMIC(CAS, address),                                                               \
     atomic_compare_exchange_strong_explicit(address, expected, desired, memory_order_##order,     \
                                             FB_FAILED_##order))
#define FB_FAILED_relaxed memory_order_relaxed
#define FB_FAILED_acquire memory_order_acquire
#define FB_FAILED_acq_rel memory_order_acquire
#define FB_FAILED_seq_cst memory_order_seq_cst

/*
 * For fields on which no protocol turns: counters with one writer, hints, and settings. Settings
 * are atomic because nobody may wait for a static pool's set-up: all its first users write the
 * same values, and a slow one may still be writing while another reads.
 */
#define fb_get(field) atomic_load_explicit(&(field), memory_order_relaxed)
#define fb_set(field, value) atomic_store_explicit(&(field), value, memory_order_relaxed)

#endif

/* Raises a high-water mark. */
FB_LOCAL inline void fb_raise(_Atomic size_t *mark, size_t value) {
    size_t seen = fb_load(mark, relaxed);
    while (seen < value && !fb_cas(mark, &seen, value, relaxed)) {
    }
}

#endif
