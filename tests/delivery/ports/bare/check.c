#include "support/check.h"

#include "board.h"

void check_failed(const char *file, int line, const char *condition) {
    board_print(file);
    board_print(":");
    board_print_number((uint32_t)line);
    board_print(": check failed: ");
    board_print(condition);
    board_print("\n");
    board_exit(1);
}
