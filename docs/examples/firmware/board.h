/* The least that a Cortex-M program needs: start-up, a timer, and the debugger's console. */
#ifndef BOARD_H
#define BOARD_H

#include <stdint.h>

/* Interrupts every `cycles` clock cycles, 2 or more, and calls on_tick. 0 stops the timer. */
void board_tick_every(uint32_t cycles);

/* The program defines these as it needs them. By default both end it as a failure. */
void on_tick(void);
void on_fault(void);

void board_print(const char *text);
void board_print_number(uint32_t number);

/* Ends the program, as a return from main does. */
__attribute__((noreturn)) void board_exit(int status);

#endif
