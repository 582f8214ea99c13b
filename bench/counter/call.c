#include "counter/call.h"

#include "counter/counter.h"

#include <stddef.h>

/* Calls `function`, and stores the counter's total from before and after in `totals`. Between the
 * two readings lie the call's own instructions, and the first AROUND of this routine's. */
void *call_counted(uintptr_t argument, routine function, const uint64_t *total, uint64_t totals[2]);
enum { AROUND = 8 };

__asm__(".pushsection .text\n"
        ".globl call_counted\n"
        ".hidden call_counted\n"
        "call_counted:\n"
        "    pushq %rbx\n"
        "    pushq %rbp\n"
        "    pushq %rax\n" /* aligns the stack */
        "    movq %rdx, %rbx\n"
        "    movq %rcx, %rbp\n"
        "    movq (%rbx), %rax\n"
        "    movq %rax, (%rbp)\n"
        "    call *%rsi\n"
        "    movq (%rbx), %rcx\n"
        "    movq %rcx, 8(%rbp)\n"
        "    popq %rcx\n"
        "    popq %rbp\n"
        "    popq %rbx\n"
        "    ret\n"
        ".popsection\n");

static const uint64_t *running_total;

bool counter_start(void) {
    running_total = (const uint64_t *)COUNTER_ASK(COUNTER_TOTAL, 0, 0, 0);
    return running_total != NULL;
}

struct counted_call counter_call(routine function, uintptr_t argument) {
    uint64_t totals[2] = {0};
    void *result = call_counted(argument, function, running_total, totals);
    return (struct counted_call){result, totals[0] + AROUND, totals[1]};
}
