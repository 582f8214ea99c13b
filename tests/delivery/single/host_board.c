/* The little of board.h that tests/delivery/ports/bare/model.c needs, on the host. */
#include "board.h"

#include <stdio.h>

void board_print(const char *text) {
    (void)fputs(text, stdout);
}

void board_print_number(uint32_t number) {
    printf("%u", number);
}
