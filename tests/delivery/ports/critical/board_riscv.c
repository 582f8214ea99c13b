/* The firmware example's board.h for QEMU's virt board. Picolibc does the start-up. */
#include "board.h"

#include <semihost.h>
#include <stdio.h>
#include <unistd.h>

#define NOW ((volatile uint64_t *)0x200BFF8)
#define DUE ((volatile uint64_t *)0x2004000)

/* Sets bits of a control register, or all of it. src/port/critical.c says why in numbers. */
#define CSR(how, number, value)                                                                    \
    __asm__ volatile(".insn i 0x73, " how ", x0, %0, " number : : "r"(value))
#define WRITE "1"
#define SET "2"
#define CLEAR "3"
enum { INTERRUPTS = 8, TIMER = 0x80 };

static uint32_t period;

static void unexpected(void) {
    board_print("unexpected exception\n");
    board_exit(1);
}

void on_tick(void) __attribute__((weak, alias("unexpected")));
void on_fault(void) __attribute__((weak, alias("unexpected")));

__attribute__((interrupt("machine"), aligned(4))) static void trap(void) {
    int32_t cause;
    __asm__ volatile(".insn i 0x73, 2, %0, x0, 0x342" : "=r"(cause));
    if (cause >= 0) {
        on_fault();
    }
    *DUE = *NOW + period;
    on_tick();
}

__attribute__((constructor)) static void start(void) {
    CSR(WRITE, "0x305", trap);
    CSR(SET, "0x300", INTERRUPTS);
}

void board_tick_every(uint32_t cycles) {
    CSR(CLEAR, "0x304", TIMER);
    period = cycles;
    if (cycles != 0) {
        *DUE = *NOW + cycles;
        CSR(SET, "0x304", TIMER);
    }
}

void board_print(const char *text) {
    sys_semihost_write0(text);
}

void board_print_number(uint32_t number) {
    char digits[11];
    (void)snprintf(digits, sizeof digits, "%lu", (unsigned long)number);
    board_print(digits);
}

void board_exit(int status) {
    _exit(status);
}
