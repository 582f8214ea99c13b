/* Usage: two_copies LIBRARY. A copy in another namespace has the same pthread key as ours, so our
 * destructor runs for its value, even though nothing has used our copy. */
#include "support/check.h"
#include "support/threads.h"

#include <dlfcn.h>
#include <fbmt/fbmt.h>

static void *(*their_malloc)(size_t size);

static void use_theirs(size_t index, void *unused) {
    (void)index, (void)unused;
    void *block = their_malloc(10);
    CHECK(block != NULL && !fb_owns(block));
}

int main(int count, char **arguments) {
    CHECK(count == 2);
    void *copy = dlmopen(LM_ID_NEWLM, arguments[1], RTLD_NOW);
    CHECK(copy != NULL);
    their_malloc = (void *(*)(size_t))dlsym(copy, "fb_malloc");
    crew_run(2, use_theirs, NULL);
    return 0;
}
