/* port/env.h for POSIX systems: the environment, and the end of the process. */
#define _GNU_SOURCE
#include "port/posix.h"

#include <dlfcn.h>
#include <fbmt/version.h>

#ifdef __APPLE__
#include <crt_externs.h>
#define environ (*_NSGetEnviron()) /* only a program can name the variable */
#define find_program(inside) (*(inside) = _NSGetMachExecuteHeader())
#else
#include <link.h>
extern char **environ; /* NOLINT(readability-redundant-declaration): no header of the BSDs has it */
#endif

#ifdef __linux__
#include <sys/auxv.h>
#define issetugid() getauxval(AT_SECURE)
#endif

bool fb_env_is_ready(void) {
    return environ != NULL;
}

const char *fb_env_get(const char *name) {
    return issetugid() == 0 ? getenv(name) : NULL;
}

uint64_t fb_env_process(void) {
    return (uint64_t)getpid();
}

char *const *fb_env_entries(void) {
    static char *const none[] = {NULL};
    return environ != NULL && issetugid() == 0 ? environ : none;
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

/* ---- The end of a library, or of the process ---- */

/* Weak, so that neither a static link nor an older glibc needs libdl. */
#pragma weak dlerror
#pragma weak dlsym

#if FB_LINUX && defined(__GLIBC__)
#include <execinfo.h>
#pragma weak dladdr1
#pragma weak dlinfo

#if defined(FB_ARCHIVE) || defined(FB_SINGLE_FILE)
#define MAY_BE_UNLOADED true
#else /* our own shared libraries stay loaded */
#define MAY_BE_UNLOADED false
#endif

static void (*unload_hook)(void);

static struct link_map *object_of(const void *address, Dl_info *found) {
    void *object;
    return dladdr1 != NULL && dladdr1(address, found, &object, RTLD_DL_LINKMAP) ? object : NULL;
}

/* Otherwise dlmopen loaded it, with a libc of its own. */
static bool is_beside_program(struct link_map *object) {
    Lmid_t space;
    return object != NULL && dlinfo(object, RTLD_DI_LMID, &space) == 0 && space == LM_ID_BASE;
}

/* The program comes first in the list, and what precedes the dynamic linker was loaded with it. */
const void *fb_os_library_of(const void *address) {
    struct link_map *object = object_of(address, &(Dl_info){0});
    if (!is_beside_program(object)) {
        return object;
    }
    uintptr_t linker = getauxval(AT_BASE); /* 0 if it was run as a program */
    for (const struct link_map *before = object->l_prev; before != NULL; before = before->l_prev) {
        if (linker == 0 || before->l_addr == linker) {
            return object;
        }
    }
    return NULL;
}

/* Only the callers of a destructor tell a dlclose from an exit. The order of exit handlers does
 * not, for a library that was loaded before main. */
fb_ending fb_os_ending(void) {
    enum { MOST_FRAMES = 32 };
    void *frames[MOST_FRAMES];
    FB_KEEP_ERRNO;
    int count = backtrace(frames, MOST_FRAMES);
    for (int i = 0; i < count; i++) {
        Dl_info caller;
        if (object_of((char *)frames[i] - 1, &caller) != NULL && caller.dli_sname != NULL &&
            (strcmp(caller.dli_sname, "exit") == 0 || strcmp(caller.dli_sname, "dlclose") == 0)) {
            return *caller.dli_sname == 'e' ? FB_AT_EXIT : FB_AT_UNLOAD;
        }
    }
    return FB_AT_EITHER;
}

/*
 * No destructor is late enough for the last hook: a program's runs before those of all its
 * libraries, and ours before that of any library that does not link us. But glibc runs all
 * destructors from one exit handler. So a handler for no object in particular runs after them all,
 * if it is registered either before that one or while it runs. A libc that dlmopen loaded runs no
 * handler after the destructors. And our code must not have been unloaded by then.
 */
FB_INLINE bool can_defer(void) {
    return is_beside_program(object_of((const void *)&unload_hook, &(Dl_info){0})) &&
           (!MAY_BE_UNLOADED || fb_os_library_of((const void *)&unload_hook) == NULL);
}

void fb_os_at_unload(void (*hook)(void)) {
    if (MAY_BE_UNLOADED && fb_os_library_of((const void *)&unload_hook) != NULL) {
        unload_hook = hook;
        fb_os_ending(); /* the first backtrace opens a file, which a sandbox may forbid later */
    }
}

static void run_unload_hook(void) {
    if (unload_hook != NULL && fb_os_ending() == FB_AT_UNLOAD) {
        unload_hook();
    }
}

/* A destructor of priority 100, which follows all that a program may write. */
__attribute__((section(".fini_array.00100"),
               used)) static void (*last_destructor)(void) = run_unload_hook;

#else
#ifndef __APPLE__
static int note_program(struct dl_phdr_info *first, size_t size, void *inside) {
    *(const void **)inside = first->dlpi_phdr;
    return size != 0; /* which ends the walk */
}
#define find_program(inside) dl_iterate_phdr(note_program, (void *)(inside))
#endif

const void *fb_os_library_of(const void *address) {
    const void *inside = NULL;
    find_program(&inside);
    Dl_info it, program;
    bool found = dladdr(address, &it) != 0 && dladdr(inside, &program) != 0;
    return found && it.dli_fbase != program.dli_fbase ? it.dli_fbase : NULL;
}

/* musl unloads nothing. POSIX gives no way to tell, so an unload is never sure. */
fb_ending fb_os_ending(void) {
    return FB_LINUX ? FB_AT_EXIT : FB_AT_EITHER;
}

void fb_os_at_unload(void (*hook)(void)) {
    (void)hook;
}

#define can_defer() false /* no exit handler is known to run after the destructors */
#endif

static void (*last_hook)(void);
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

void fb_env_at_exit(void (*hook)(void)) {
    last_hook = hook;
#ifdef FB_DROP_IN
    /* The earlier way, which also puts the drop-in after any other copy of the library. */
    __cxa_atexit(run_last_hook, NULL, NULL);
#else
    defers = can_defer();
#endif
}

__attribute__((destructor(101))) static void at_unload(void) {
    if (!FB_IS_DROP_IN && last_hook && !(defers && __cxa_atexit(run_last_hook, NULL, NULL) == 0)) {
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
