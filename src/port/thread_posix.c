/* port/os.h for POSIX systems: the end of a thread, forks, and waits. */
#define _GNU_SOURCE
#include "port/caller.h"
#include "port/posix.h"

bool fb_env_allow_cancel(bool allow) {
    int before;
    pthread_setcancelstate(allow ? PTHREAD_CANCEL_ENABLE : PTHREAD_CANCEL_DISABLE, &before);
    return before == PTHREAD_CANCEL_ENABLE;
}

/* ---- Keys ---- */

#if FB_LINUX && defined(__GLIBC__)
/*
 * Each copy of glibc that dlmopen loads numbers its keys from 0, yet a thread has one array of
 * values for them all. So ours is the last of the 32 keys whose values need no memory, which
 * another copy reaches last. Its destructor then follows most others, too.
 *
 * A value counts only for the generation of the key that stored it. Ours is made again until it has
 * a rare one, so the other copy never takes our value for its own. And a thread's set-up does not
 * store over theirs, which only a look at the thread's array can find. Such a thread runs no
 * destructor of ours, and magazine/thread.c passes its caches to a later one.
 */
enum { LAST_KEY = 31, GENERATIONS = 23, DESCRIPTOR_WORDS = 256 };

static _Atomic size_t first_value; /* in a thread's descriptor, in words; or 0 */

static void **own_descriptor(void) {
    return (void **)pthread_self();
}

static void find_values(pthread_key_t key) {
    if (key <= LAST_KEY && pthread_setspecific(key, (void *)&first_value) == 0) {
        size_t at = 2 * (size_t)key;
        while (at < DESCRIPTOR_WORDS && own_descriptor()[at] != (void *)&first_value) {
            at++;
        }
        fb_set(first_value, at < DESCRIPTOR_WORDS ? at - 2 * (size_t)key : 0);
        pthread_setspecific(key, NULL);
    }
}

bool fb_key_make(pthread_key_t *key, void (*destructor)(void *)) {
    pthread_key_t made[LAST_KEY + 1];
    size_t count = 0;
    while ((count == 0 || made[count - 1] < LAST_KEY) && count <= LAST_KEY &&
           pthread_key_create(&made[count], destructor) == 0) {
        count++;
    }
    if (count > 1 && made[count - 1] > LAST_KEY) {
        pthread_key_delete(made[--count]);
    }
    bool has_key = count != 0;
    for (int i = 0; has_key && i < GENERATIONS; i++) {
        pthread_key_delete(made[count - 1]);
        has_key = pthread_key_create(&made[count - 1], destructor) == 0;
    }
    for (size_t i = 0; i + 1 < count; i++) {
        pthread_key_delete(made[i]);
    }
    if (has_key) {
        find_values(*key = made[count - 1]);
    }
    return has_key;
}

/* A value's generation lies before it, and rises by two. A late one is an unloaded copy of ours. */
static bool holds_foreign_value(pthread_key_t key) {
    size_t at = fb_get(first_value) + 2 * (size_t)key;
    return key <= LAST_KEY && fb_get(first_value) != 0 && own_descriptor()[at] != NULL &&
           (uintptr_t)own_descriptor()[at - 1] / 2 < GENERATIONS;
}
#else
bool fb_key_make(pthread_key_t *key, void (*destructor)(void *)) {
    return pthread_key_create(key, destructor) == 0;
}

#define holds_foreign_value(key) false
#endif

bool fb_key_is_taken(pthread_key_t key) {
    return holds_foreign_value(key) || pthread_getspecific(key) != NULL;
}

/* ---- A thread's exit ---- */

/* Its key, plus one. */
#define NO_KEY ((uintptr_t)0)
#define KEY_DELETED UINTPTR_MAX
static _Atomic uintptr_t exit_key;

static _Atomic(void (*)(void)) exit_hook;

/* The value may be that of a copy of the library in another namespace. The hook does no harm on a
 * thread that never asked for it. */
static void run_exit_hook(void *unused) {
    (void)unused;
    void (*hook)(void) = fb_get(exit_hook);
    if (hook != NULL) {
        hook();
    }
}

static uintptr_t get_exit_key(void) {
    /* Acquire pairs with the CAS below, so that libc's record of the key is visible. */
    uintptr_t key = fb_load(&exit_key, acquire);
    if (key == NO_KEY) {
        pthread_key_t made;
        if (!fb_key_make(&made, run_exit_hook)) {
            return NO_KEY;
        }
        if (fb_cas(&exit_key, &key, (uintptr_t)made + 1, acq_rel)) {
            key = (uintptr_t)made + 1;
        } else {
            pthread_key_delete(made);
        }
    }
    return key;
}

bool fb_os_at_thread_exit(void (*hook)(void)) {
    FB_KEEP_ERRNO;
    fb_set(exit_hook, hook);
#ifdef __APPLE__
    /* There thread-local data hangs on an earlier key, and is freed before our key's destructor.
     * This is how C++ destructors run in time. Code that has such data is never unloaded. */
    extern void _tlv_atexit(void (*)(void *), void *); /* NOLINT(bugprone-reserved-identifier) */
    _tlv_atexit(run_exit_hook, NULL);
    return true;
#endif
    uintptr_t key = get_exit_key();
    return key != NO_KEY && key != KEY_DELETED &&
           (fb_key_is_taken((pthread_key_t)(key - 1)) ||
            pthread_setspecific((pthread_key_t)(key - 1), (void *)&exit_hook) == 0);
}

/* A plugin that holds the static library can be unloaded while threads that used it live on. */
__attribute__((destructor(101))) static void delete_exit_key(void) {
    uintptr_t key = fb_rmw(or, &exit_key, KEY_DELETED, acquire);
    if (key != NO_KEY && key != KEY_DELETED) {
        pthread_key_delete((pthread_key_t)(key - 1));
    }
}

/* ---- Forks ---- */

/* [epoch][forks under way]. Other libraries' child handlers may run before ours, and start threads
 * or destroy pools. Until ours has run, the process id tells them that they are in the child. */
#define ONE_EPOCH ((uint64_t)1 << 32)
FB_RESIDENT static _Atomic uint64_t forks;
static _Atomic pid_t forker;

static void before_fork(void) {
    fb_this_caller.forks = true;
    fb_set(forker, getpid());
    fb_rmw(add, &forks, 1, release); /* pairs with the acquire in fb_os_epoch, for `forker` */
}

static void in_parent(void) {
    fb_this_caller.forks = false;
    fb_rmw(sub, &forks, 1, relaxed);
}

static void in_child(void) {
    fb_this_caller.forks = false;
    fb_set(forks, (fb_get(forks) / ONE_EPOCH + 1) * ONE_EPOCH);
}

/* Not at first use: pthread_atfork takes a lock under which libc may call malloc. And glibc's
 * first 32 keys may be gone later. */
__attribute__((constructor(101))) static void start(void) {
    get_exit_key();
    pthread_atfork(before_fork, in_parent, in_child);
}

unsigned fb_os_epoch(void) {
    uint64_t now = fb_load(&forks, acquire);
    /* A real-time thread that is not forking is in the parent, and need not ask. */
    bool unsure = now % ONE_EPOCH != 0 && (!fb_is_real_time() || fb_this_caller.forks);
    return (unsigned)(now / ONE_EPOCH) + (unsure && getpid() != fb_get(forker));
}

#if FB_LINUX
unsigned fb_os_noted_epoch(void) {
    return (unsigned)(fb_get(forks) / ONE_EPOCH);
}
#endif

void fb_os_nap(void) {
    FB_KEEP_ERRNO;
    bool allowed = fb_env_allow_cancel(false);
    nanosleep(&(struct timespec){.tv_nsec = 50000}, NULL);
    fb_env_allow_cancel(allowed);
}

void fb_os_abort(void) {
    abort();
}
