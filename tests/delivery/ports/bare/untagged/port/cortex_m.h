/* A planted fault, found ahead of the real header: a plain compare-and-swap, with no defence
 * against ABA. It shows that interrupts.c can fail. */
#ifndef TESTS_UNTAGGED_CORTEX_M_H
#define TESTS_UNTAGGED_CORTEX_M_H

typedef uint32_t fb_tagged;
typedef _Atomic fb_tagged fb_top;

#define fb_tagged_index(word) (word)
#define fb_top_read(top) atomic_load(top)
#define fb_top_swap(top, seen, index) atomic_compare_exchange_strong(top, &(seen), index)
#define fb_top_push fb_top_swap

#endif
