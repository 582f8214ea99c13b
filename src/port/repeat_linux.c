/* fb_env_repeat for Linux: a thread that sleeps on a futex between its rounds. */
#define _GNU_SOURCE
#include "port/atomic.h"
#include "port/bits.h"
#include "port/env.h"
#include "port/os.h"
#include "port/sanitizers.h"

#include <fcntl.h>
#include <link.h>
#include <pthread.h>
#include <signal.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#define NAME "fbmt-decay"
#define STACK (256 * FB_KIB) /* beside thread-local data. mlockall would lock all of the usual. */
#define LOOKS_A_SECOND 10
#define MOST_BLIND (3 * LOOKS_A_SECOND) /* looks in a row that tell nothing */
#define TASKS "/proc/self/task"

enum { ORPHANED = 1, STOPPED = 2 };
enum { FUTEX_PRIVATE_WAIT = 128, FUTEX_PRIVATE_WAKE = 129 };

/* These are written only while the thread does not exist. */
static void (*work)(void);
static unsigned period;
static size_t stack_size = STACK;
static pthread_key_t starter; /* has a value in the thread that started ours */
static sigset_t starters_mask;
static pthread_t thread;
static uint64_t process; /* that has the thread, or 0 */

static _Atomic int state; /* carries no data */

/* ---- A process ends with its last thread, and ours must not count. Until the one that started it
 * has gone there is no need to look, which spares most programs any use of /proc. ---- */

typedef enum company { ALONE, IN_COMPANY, UNKNOWN } company;

/* Not another copy's thread, or one of the kernel's for io_uring. A first thread that has ended
 * stays listed. */
static company judge(int tasks, const char *task) {
    char line[96] = "";
    int folder = openat(tasks, task, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    int file = folder >= 0 ? openat(folder, "stat", O_RDONLY | O_CLOEXEC) : -1;
    const char *end =
        file >= 0 && read(file, line, sizeof line - 1) > 0 ? strrchr(line, ')') : NULL;
    if (file >= 0) {
        close(file);
    }
    if (folder >= 0) {
        close(folder);
    }
    if (end == NULL) {
        return UNKNOWN;
    }
    bool counts = strncmp(end, ") Z", 3) != 0 && strstr(line, "(" NAME ")") == NULL &&
                  strstr(line, "(iou-") == NULL;
    return counts ? IN_COMPANY : ALONE;
}

static company read_tasks(void) {
    enum { LENGTH_AT = 16, NAME_AT = 19 }; /* in the kernel's linux_dirent64 */
    int tasks = open(TASKS, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (tasks < 0) {
        return UNKNOWN;
    }
    _Alignas(uint64_t) char entries[512] = "";
    company found = ALONE;
    for (long size;
         found == ALONE && (size = syscall(SYS_getdents64, tasks, entries, sizeof entries)) > 0;) {
        uint16_t length;
        for (char *at = entries; at < entries + size && found == ALONE; at += length) {
            memcpy(&length, at + LENGTH_AT, sizeof length);
            found = at[NAME_AT] != '.' ? judge(tasks, at + NAME_AT) : ALONE;
        }
    }
    close(tasks);
    return found;
}

/* Reading takes descriptors, whose numbers the program may be counting on. So it is done only when
 * the folder's links, one for each thread, are not those of the last company; or if `anyway`, since
 * the end of a first thread does not change them. */
static company look_around(nlink_t *links, bool anyway) {
    struct stat folder;
    if (stat(TASKS, &folder) != 0) {
        return UNKNOWN;
    }
    company found = folder.st_nlink == *links && !anyway ? IN_COMPANY : read_tasks();
    *links = found == IN_COMPANY ? folder.st_nlink : 0;
    return found;
}

/* ---- The thread ---- */

static void tell(int news) {
    fb_rmw(or, &state, news, relaxed);
    syscall(SYS_futex, &state, FUTEX_PRIVATE_WAKE, 1, NULL, NULL, 0);
}

/* False if the state is no longer `seen`. */
static bool sleep_for(long seconds, long nanoseconds, int seen) {
    const long interval[2] = {seconds, nanoseconds}; /* the kernel's timespec */
    syscall(SYS_futex, &state, FUTEX_PRIVATE_WAIT, seen, interval, NULL, 0);
    return fb_get(state) == seen;
}

/* libc has the last thread call exit. The program's handlers expect the usual stack and mask. */
static void *end_last(void *unused) {
    pthread_join(thread, NULL);
    process = 0;
    pthread_sigmask(SIG_SETMASK, &starters_mask, NULL);
    return unused;
}

/* To end early only stops the chore, so that is what it does when it cannot tell. */
static void *run(void *unused) {
    prctl(PR_SET_NAME, NAME);
    pthread_setschedparam(pthread_self(), SCHED_OTHER, &(struct sched_param){0});
    while (sleep_for((long)period, 0, 0)) {
        work();
    }
    nlink_t links = 0;
    for (unsigned looks = 1, blind = 0; fb_get(state) == ORPHANED && blind < MOST_BLIND; looks++) {
        company found = look_around(&links, looks % (5 * LOOKS_A_SECOND) == 0);
        if (found == ALONE) {
            pthread_t last;
            pthread_create(&last, NULL, end_last, NULL);
            break;
        }
        blind = found == UNKNOWN ? blind + 1 : 0;
        if (sleep_for(0, 1000000000 / LOOKS_A_SECOND, ORPHANED) &&
            looks % (period * LOOKS_A_SECOND) == 0) {
            work();
        }
    }
    return unused;
}

static bool start_repeating(void) {
    pthread_attr_t attributes;
    sigset_t all;
    process = 0;
    fb_set(state, 0);
    if (pthread_setspecific(starter, &starter) != 0 || pthread_attr_init(&attributes) != 0) {
        return false;
    }
    if (!fb_sanitizer_is_present()) {
        pthread_attr_setstacksize(&attributes, stack_size);
    }
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &starters_mask);
    process = fb_env_process();
    if (pthread_create(&thread, &attributes, run, NULL) != 0) {
        process = 0;
    }
    pthread_sigmask(SIG_SETMASK, &starters_mask, NULL);
    pthread_attr_destroy(&attributes);
    return process != 0;
}

static void starter_has_gone(void *unused) {
    (void)unused;
    tell(ORPHANED);
}

/* A daemon and a forked worker need one too. ThreadSanitizer would end a child that made it. */
static void repeat_in_child(void) {
    if (process != 0 && !fb_sanitizer_is_present()) {
        start_repeating();
    }
}

static int add_thread_data(struct dl_phdr_info *object, size_t size, void *unused) {
    (void)size, (void)unused;
    for (int i = 0; i < object->dlpi_phnum; i++) {
        const ElfW(Phdr) *segment = &object->dlpi_phdr[i];
        stack_size += segment->p_type == PT_TLS ? segment->p_memsz + segment->p_align : 0;
    }
    return 0;
}

bool fb_env_repeat(void (*chore)(void), unsigned seconds) {
    if (pthread_key_create(&starter, starter_has_gone) != 0) {
        return false;
    }
    work = chore;
    period = seconds;
    dl_iterate_phdr(add_thread_data, NULL);
    return pthread_atfork(NULL, NULL, repeat_in_child) == 0 && start_repeating();
}

/* The thread's code may be about to be unloaded. It holds nothing that an exit could wait for. */
__attribute__((destructor(101))) static void stop(void) {
    if (process == fb_env_process() && !pthread_equal(thread, pthread_self())) {
        bool allowed = fb_env_allow_cancel(false);
        tell(STOPPED);
        pthread_join(thread, NULL);
        fb_env_allow_cancel(allowed);
    }
    process = 0;
    if (work != NULL) {
        pthread_key_delete(starter);
    }
}
