/* A timer's handler takes blocks, and the main loop frees them. It is C99. */
#include "board.h"
#include "fbmt.h"

enum { MESSAGES = 1000 };

FB_POOL_DEFINE(messages, sizeof(uint32_t), 4);

static uint32_t *volatile mailbox;

void on_tick(void) {
    static uint32_t sent;
    uint32_t *message = mailbox == NULL ? fb_pool_alloc(messages) : NULL;
    if (message != NULL) {
        *message = ++sent;
        mailbox = message;
    }
}

int main(void) {
    board_tick_every(2000);
    for (uint32_t expected = 1; expected <= MESSAGES; expected++) {
        while (mailbox == NULL) {
        }
        uint32_t *message = mailbox;
        mailbox = NULL;
        if (*message != expected) {
            return 1;
        }
        fb_pool_free(messages, message);
    }
    board_print("all the messages came\n");
    return 0;
}
