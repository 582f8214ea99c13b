#ifndef TESTS_SANITIZED_SOIL_H
#define TESTS_SANITIZED_SOIL_H

/* Leaves unset bytes where the library's frames will be, and unset arguments. */
static __attribute__((noinline)) void soil(void) {
    char stack[32 * 1024];
    __asm__ volatile("" : : "r"(stack) : "memory");
}

#endif
