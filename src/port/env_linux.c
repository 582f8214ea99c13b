/* port/env.h for Linux, with glibc or musl: the environment, and the end of the process. */
#define _GNU_SOURCE
#include "port/bits.h"
#include "port/env.h"
#include "port/os.h"
#include "port/write_linux.h"

#include <dlfcn.h>
#include <fbmt/version.h>
#include <link.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <sys/auxv.h>
#include <unistd.h>

bool fb_env_is_ready(void) {
    return environ != NULL;
}

const char *fb_env_get(const char *name) {
    return secure_getenv(name);
}

const char *fb_env_home(void) {
    return fb_env_get("HOME");
}

uint64_t fb_env_process(void) {
    return (uint64_t)getpid();
}

bool fb_env_allow_cancel(bool allow) {
    int before;
    pthread_setcancelstate(allow ? PTHREAD_CANCEL_ENABLE : PTHREAD_CANCEL_DISABLE, &before);
    return before == PTHREAD_CANCEL_ENABLE;
}

char *const *fb_env_entries(void) {
    static char *const none[] = {NULL};
    return environ != NULL && getauxval(AT_SECURE) == 0 ? environ : none;
}

/* putenv would call malloc. A program may point environ at an array of its own, and so may we. */
bool fb_env_export(char *entry) {
    size_t count = 0;
    while (environ[count] != NULL) {
        count++;
    }
    char **copy = fb_os_map(fb_round((count + 2) * sizeof *copy, fb_os_page_size()), 0);
    if (copy == NULL) {
        return false;
    }
    size_t kept = 0;
    for (size_t i = 0; i < count; i++) {
        if (strncmp(environ[i], entry, strcspn(entry, "=") + 1) != 0) {
            copy[kept++] = environ[i];
        }
    }
    copy[kept] = entry;
    environ = copy;
    return true;
}

/* ---- The end of the process ---- */

/* Weak, so that neither a static link nor an older glibc needs libdl. */
#pragma weak dladdr1
#pragma weak dlerror
#pragma weak dlinfo
#pragma weak dlsym

static void (*last_hook)(void);
static bool hook_is_pending; /* it is the destructor's to run or to put off */
static bool defers;

static void run_last_hook(void *unused) {
    (void)unused;
    bool allowed = fb_env_allow_cancel(false);
    last_hook();
    fb_env_allow_cancel(allowed);
    fb_drop_kept_streams();
}

/* NOLINTNEXTLINE(bugprone-reserved-identifier) */
int __cxa_atexit(void (*handler)(void *), void *argument, void *object);

/*
 * No destructor is late enough: a program's runs before those of all its libraries, and ours before
 * that of any library that does not link us. But glibc runs all destructors from one exit handler.
 * So a handler for no object in particular runs after them all, if it is registered either before
 * that one or while it runs. Other C libraries run no handler after the destructors, and neither
 * does one that dlmopen loaded. And our code must not have been unloaded by then.
 */
FB_INLINE bool can_defer(void) {
#ifdef __GLIBC__
    Dl_info unused;
    struct link_map *object;
    Lmid_t space;
    if (dladdr1 == NULL || dladdr1(&defers, &unused, (void **)&object, RTLD_DL_LINKMAP) == 0 ||
        dlinfo(object, RTLD_DI_LMID, &space) != 0 || space != LM_ID_BASE) {
        return false;
    }
#if defined(FB_ARCHIVE) || defined(FB_SINGLE_FILE)
    /* Our own libraries are never unloaded. Nor is any that precedes the dynamic linker. */
    while (object != NULL && object->l_addr != getauxval(AT_BASE)) {
        object = object->l_next;
    }
#endif
    return object != NULL;
#else
    return false;
#endif
}

void fb_env_at_exit(void (*hook)(void)) {
    last_hook = hook;
#ifdef FB_DROP_IN
    /* The earlier way, which also puts the drop-in after any other copy of the library. */
    __cxa_atexit(run_last_hook, NULL, NULL);
#else
    hook_is_pending = true;
    defers = can_defer();
#endif
}

__attribute__((destructor(101))) static void at_unload(void) {
    if (hook_is_pending && !(defers && __cxa_atexit(run_last_hook, NULL, NULL) == 0)) {
        run_last_hook(NULL);
    }
}

bool fb_env_is_shadowed(void) {
    void *first = dlsym != NULL ? dlsym(RTLD_DEFAULT, "fb_version") : NULL;
    /* A failure is not the program's to find. One call takes the message, and the next frees it. */
    while (first == NULL && dlerror != NULL && dlerror() != NULL) {
    }
    return first != NULL && (uintptr_t)first != (uintptr_t)fb_version;
}
