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

static void (*last_hook)(void);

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
 * that one or while it runs. Other C libraries run no handler after the destructors.
 */
#ifndef FB_DROP_IN

/* Only if this code stays until the process ends: a destructor cannot tell exit from dlclose. */
static bool defers;

#ifdef __GLIBC__
typedef struct name_search {
    size_t objects;
    bool found, stays;
} name_search;

static bool holds_us(const struct dl_phdr_info *object) {
    for (int i = 0; i < object->dlpi_phnum; i++) {
        const ElfW(Phdr) *segment = &object->dlpi_phdr[i];
        if (segment->p_type == PT_LOAD &&
            (uintptr_t)&defers - (object->dlpi_addr + segment->p_vaddr) < segment->p_memsz) {
            return true;
        }
    }
    return false;
}

static bool is_nodelete(const struct dl_phdr_info *object) {
    for (int i = 0; i < object->dlpi_phnum; i++) {
        const ElfW(Phdr) *segment = &object->dlpi_phdr[i];
        const ElfW(Dyn) *entry = (const ElfW(Dyn) *)(object->dlpi_addr + segment->p_vaddr);
        for (; segment->p_type == PT_DYNAMIC && entry->d_tag != DT_NULL; entry++) {
            if (entry->d_tag == DT_FLAGS_1) {
                return (entry->d_un.d_val & DF_1_NODELETE) != 0;
            }
        }
    }
    return false;
}

/* The list is of our namespace, in the order of loading. If the nameless program does not head it,
 * dlmopen gave us a libc whose handlers never run. What precedes the dynamic linker came with the
 * program, and cannot be unloaded. */
static int find_whether_we_stay(struct dl_phdr_info *object, size_t size, void *context) {
    (void)size;
    name_search *so_far = context;
    bool first = so_far->objects++ == 0;
    if (first && *object->dlpi_name != '\0') {
        return 1;
    }
    if (so_far->found) {
        so_far->stays = object->dlpi_addr != 0 && object->dlpi_addr == getauxval(AT_BASE);
    } else if (holds_us(object)) {
        so_far->found = true;
        so_far->stays = first || is_nodelete(object);
    }
    return so_far->stays;
}
#endif

__attribute__((destructor(101))) static void at_unload(void) {
    if (last_hook != NULL && !(defers && __cxa_atexit(run_last_hook, NULL, NULL) == 0)) {
        run_last_hook(NULL);
    }
}

#endif

void fb_env_at_exit(void (*hook)(void)) {
    last_hook = hook;
#if defined(FB_DROP_IN)
    /* The earlier way, which also puts the drop-in after any other copy of the library. */
    __cxa_atexit(run_last_hook, NULL, NULL);
#elif defined(__GLIBC__)
    name_search result = {0};
    dl_iterate_phdr(find_whether_we_stay, &result);
    defers = result.stays;
#endif
}

/* Weak, so that neither a static link nor an older glibc needs libdl. */
#pragma weak dlsym

bool fb_env_is_shadowed(void) {
    void *first = dlsym != NULL ? dlsym(RTLD_DEFAULT, "fb_version") : NULL;
    return first != NULL && (uintptr_t)first != (uintptr_t)fb_version;
}
