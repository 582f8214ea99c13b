/* Usage: loader LIBRARY [apart]. Loads a library that holds libfbmt, and closes it again. */
#include "support/check.h"

#include <dlfcn.h>
#include <stddef.h>

int main(int count, char **arguments) {
    void *library =
        count > 2 ? dlmopen(LM_ID_NEWLM, arguments[1], RTLD_NOW) : dlopen(arguments[1], RTLD_NOW);
    CHECK(library != NULL && dlclose(library) == 0);
    return 0;
}
