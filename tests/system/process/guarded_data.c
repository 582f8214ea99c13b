/* fb_thread_init faults in the program that holds the static library, guard pages in .data and all.
 */
#include "support/check.h"

#include <fbmt/fbmt.h>
#include <sys/mman.h>

enum { LARGEST_PAGE = 64 * 1024 };
static char data[2 * LARGEST_PAGE] = {1};

int main(void) {
    char *guard = data + -(uintptr_t)data % LARGEST_PAGE;
    CHECK(mprotect(guard, LARGEST_PAGE, PROT_NONE) == 0);
    CHECK(fb_thread_init() == FB_OK);
    return 0;
}
