/* From before the first constructor to after the last destructor, with early.c and a plugin. */
#include "ours.h"
#include "support/threads.h"

#include <pthread.h>
#include <stdlib.h>
#include <string.h>

extern void *early_block;
static void *earliest_block;
static pthread_key_t key;

/* libc has not set `environ` yet. */
static void before_libc(int count, char **arguments, char **environment) {
    (void)count;
    (void)arguments;
    for (; *environment != NULL; environment++) {
        if (strcmp(*environment, "FIRST=preinit") == 0) {
            earliest_block = malloc(10);
        }
    }
}

__attribute__((section(".preinit_array"), used)) static void (*const hook)(int, char **,
                                                                           char **) = before_libc;

static void rearm(void *block) {
    free(block);
    CHECK(pthread_setspecific(key, malloc(10)) == 0);
}

static void use_plugin(size_t index, void *plugin) {
    (void)index;
    ((void (*)(void))dlsym(plugin, "plugin_work"))();
    CHECK(pthread_setspecific(key, malloc(10)) == 0);
}

static void *churn(void *unused) {
    for (size_t i = 0;; i++) {
        free(malloc(i % 3000));
    }
    return unused;
}

int main(int count, char **arguments) {
    CHECK(count == 2 && is_ours(early_block));
    free(earliest_block);
    CHECK(pthread_key_create(&key, rearm) == 0);
    for (int i = 0; i < 10; i++) {
        void *plugin = dlopen(arguments[1], RTLD_NOW | RTLD_LOCAL);
        CHECK(plugin != NULL);
        crew_run(4, use_plugin, plugin);
        CHECK(dlclose(plugin) == 0);
    }
    pthread_t thread;
    CHECK(pthread_create(&thread, NULL, churn, NULL) == 0 && pthread_detach(thread) == 0);
    return 0;
}
