/* Usage: exiting PLUGIN. An exit unloads nothing, so libraries' static pools stay to the end.
 * The program has none of its own. */
#include "support/check.h"

#include <dlfcn.h>
#include <stddef.h>

void leave_blocks(void);

int main(int count, char **arguments) {
    CHECK(count == 2);
    leave_blocks();
    void *plugin = dlopen(arguments[1], RTLD_NOW);
    CHECK(plugin != NULL);
    ((void (*)(void))dlsym(plugin, "leave_blocks"))();
    return 0;
}
