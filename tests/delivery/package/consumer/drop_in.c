/* Linked with the drop-in, libc's own allocations come from libfbmt. */
#include <fbmt/malloc.h>

#include <stdlib.h>

int main(void) {
    char *path = realpath("/", NULL);
    const bool ours = fb_owns(path);
    free(path);
    return ours ? 0 : 1;
}
