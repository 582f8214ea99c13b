/* What namespaces.c loads beside a second libc. It knows nothing of the library. */
#include <pthread.h>
#include <stdbool.h>

enum { KEYS = 32 };
static pthread_key_t keys[KEYS];

__attribute__((constructor)) static void make_keys(void) {
    for (int i = 0; i < KEYS; i++) {
        pthread_key_create(&keys[i], NULL);
    }
}

bool keys_are_unset(int count) {
    bool unset = true;
    for (int i = 0; i < count; i++) {
        unset &= pthread_getspecific(keys[i]) == NULL;
    }
    return unset;
}

bool set_keys(int count) {
    bool set = true;
    for (int i = 0; i < count; i++) {
        set &= pthread_setspecific(keys[i], keys) == 0;
    }
    return set;
}
