/* The report at exit must come after the destructor in holder.cpp. */
#include "support/check.h"

#include <stdbool.h>

const void *held_block(void);
bool is_replaced(const void *block);

int main(void) {
    CHECK(is_replaced(held_block()));
    return 0;
}
