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

bool keys_hold(int count, const void *value) {
    bool all = true;
    for (int i = 0; i < count; i++) {
        all &= pthread_getspecific(keys[i]) == value;
    }
    return all;
}

bool set_keys(int count, const void *value) {
    bool set = true;
    for (int i = 0; i < count; i++) {
        set &= pthread_setspecific(keys[i], value) == 0;
    }
    return set;
}
