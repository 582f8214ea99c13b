/*
 * The memory model. Vector clocks follow happens-before from the memory orders alone, and serve two
 * ends. Two accesses that they do not order are a race, unless both are atomic or both are reads.
 * And an atomic load may see any of the last few stores that they do not rule out.
 */
#ifndef CHECKER_MEMORY_H
#define CHECKER_MEMORY_H

#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Where and how an atomic operation acts. `code` is a return address, for reports. */
typedef struct operand {
    void *address;
    size_t size;
    memory_order order;
    const void *code;
} operand;

/* A point in one thread's time. Time 0 is before everything. */
typedef struct moment {
    unsigned thread, time;
} moment;

typedef enum operation { EXCHANGE, ADD, SUBTRACT, AND, OR, XOR } operation;

/* These are steps, before which the scheduler may switch. The last two return the value before. */
uint64_t memory_load(const operand *at);
void memory_store(const operand *at, uint64_t value);
uint64_t memory_modify(const operand *at, operation how, uint64_t value);
uint64_t memory_swap_if(const operand *at, uint64_t expected, uint64_t value,
                        memory_order on_failure);

/* Notes a plain access that the caller is about to make. */
void memory_access(const void *address, size_t size, bool writes, const void *code);

/* Writes one byte value over the whole words of a range in the model OS's space. Code that is not
 * instrumented sees it only in words that other code has touched, and may write to no others. */
void memory_fill(void *start, size_t size, unsigned char value, const void *code);

/* A free, which races as a write does but changes no byte. */
void memory_free(const void *start, size_t size, const void *code);

/* The kernel orders each unmapping before the mappings that follow it. The first zeroes a range,
 * and forgets who used it. The second gives the present. */
void memory_unmap(void *start, size_t size, const void *code);
moment memory_map(void);

/* Whether that moment happens before the running thread's present. */
bool memory_knows(moment then);

/* A thread starts or goes on running; and it ends, which the main thread then knows of. */
void memory_enter(unsigned thread);
void memory_leave(void);

void memory_open(void);
void memory_save(void);
void memory_restore(void);

/* How many words were found to be contended so far. */
size_t memory_contended_words(void);

/* From now on, prints each atomic operation. */
void memory_trace(void);

#endif
