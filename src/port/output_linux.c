/* port/env.h for Linux: where reports and plans go. A file that the process writes to is the
 * user's, so it is added to through their own descriptor, and never replaced. */
#define _GNU_SOURCE
#define _FILE_OFFSET_BITS 64 /* NOLINT(bugprone-reserved-identifier) */
#include "port/env.h"
#include "port/sanitizers.h"
#include "port/write_linux.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <pthread.h>
#include <stdio.h>
#include <stdio_ext.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <unistd.h>

/* ---- Streams ---- */

/* Out of the way of the numbers that programs and shell scripts choose. */
#define HIGH_DESCRIPTOR 512

typedef struct kept_stream {
    bool known;
    struct stat file;
    int original, copy; /* -1: none */
} kept_stream;

static kept_stream kept_stderr, kept_plan;

/* As they were at the start: a program may point stdout at a FILE that it later frees. */
static FILE *standard_files[2];

/* Another thread may be opening or closing this descriptor. That is harmless here, but
 * ThreadSanitizer would take a plain fstat for a use of it, and report a race. */
static bool examine(int descriptor, struct stat *file) {
    return descriptor >= 0 && fstatat(descriptor, "", file, AT_EMPTY_PATH) == 0;
}

/* The program may have closed a descriptor, and opened something else under its number. */
static bool leads_to(int descriptor, const struct stat *file) {
    struct stat now;
    return examine(descriptor, &now) && now.st_dev == file->st_dev && now.st_ino == file->st_ino;
}

static bool writes_to(int descriptor, const struct stat *file) {
    return leads_to(descriptor, file) && (fcntl(descriptor, F_GETFL) & O_ACCMODE) != O_RDONLY;
}

static void keep_stream(kept_stream *stream, int descriptor) {
    stream->known = examine(descriptor, &stream->file);
    stream->original = descriptor;
    stream->copy = fcntl(descriptor, F_DUPFD_CLOEXEC, HIGH_DESCRIPTOR);
    if (stream->copy < 0) {
        stream->copy = fcntl(descriptor, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
    }
}

static void drop(kept_stream *stream) {
    if (stream->known && leads_to(stream->copy, &stream->file)) {
        close(stream->copy);
    }
    stream->copy = -1;
}

void fb_drop_kept_streams(void) {
    int saved = errno;
    bool allowed = fb_env_allow_cancel(false);
    drop(&kept_stderr);
    drop(&kept_plan);
    fb_env_allow_cancel(allowed);
    errno = saved;
}

void fb_env_keep_stderr(void) {
    standard_files[0] = stdout;
    standard_files[1] = stderr;
    keep_stream(&kept_stderr, STDERR_FILENO);
    /* A daemon that held them would keep the readers of its parent's output waiting. */
    pthread_atfork(NULL, NULL, fb_drop_kept_streams);
}

/* -1 if the program has closed both. */
static int descriptor_of(const kept_stream *stream) {
    if (stream->known && leads_to(stream->copy, &stream->file)) {
        return stream->copy;
    }
    return stream->known && leads_to(stream->original, &stream->file) ? stream->original : -1;
}

/* The error, of the two that come with a signal, that writing so many bytes would meet; or 0. */
static int fatal_error(int descriptor, const struct stat *file, size_t length) {
    struct rlimit limit;
    if (S_ISREG(file->st_mode)) {
        bool fits = getrlimit(RLIMIT_FSIZE, &limit) != 0 ||
                    (uint64_t)file->st_size + length <= limit.rlim_cur;
        return fits ? 0 : EFBIG;
    }
    struct pollfd state = {.fd = descriptor};
    fb_sanitizer_wrote(&state, sizeof state);
    return poll(&state, 1, 0) > 0 ? EPIPE : 0;
}

/* What stdio still holds for this file goes first, or we would split its line and take its room.
 * A flush that would kill the program is left to exit, which saves the other files before it. A
 * FILE that another thread holds is left too, as that thread may never let go. */
static int flush_before(int descriptor, const struct stat *file) {
    int error = 0;
    for (size_t i = 0; i < 2 && error == 0; i++) {
        FILE *theirs = standard_files[i];
        if (ftrylockfile(theirs) == 0) {
            if (__fpending(theirs) != 0 && leads_to(fileno(theirs), file)) {
                error = fatal_error(descriptor, file, __fpending(theirs));
                if (error == 0) {
                    fflush(theirs);
                }
            }
            funlockfile(theirs);
        }
    }
    return error;
}

static bool add_to_stream(void *target, const char *bytes, size_t length) {
    int descriptor = *(int *)target;
    struct stat file;
    int error = examine(descriptor, &file) ? flush_before(descriptor, &file) : errno;
    if (error != 0) {
        errno = error;
        return false;
    }
    /* If the file was opened twice, this offset may lie within what the other has written. */
    if (S_ISREG(file.st_mode) && examine(descriptor, &file) &&
        lseek(descriptor, 0, SEEK_CUR) < file.st_size) {
        lseek(descriptor, 0, SEEK_END);
    }
    return fb_write_all(descriptor, bytes, length);
}

bool fb_env_write_stderr(void *unused, const char *bytes, size_t length) {
    (void)unused;
    int descriptor = descriptor_of(&kept_stderr);
    return descriptor >= 0 && add_to_stream(&descriptor, bytes, length);
}

/* ---- What a path stands for ---- */

bool fb_env_full_path(const char *path, char *full, size_t size) {
    size_t used = 0;
    if (*path != '/') {
        if (getcwd(full, size) == NULL) {
            return false;
        }
        used = strlen(full);
        full[used++] = '/';
    }
    if (strlen(path) >= size - used) {
        return false;
    }
    memcpy(full + used, path, strlen(path) + 1);
    return true;
}

#define PROC_FILE_SYSTEM 0x9fa0
#define MOST_LINKS 40          /* the kernel's own limit */
#define USUAL_DESCRIPTORS 1024 /* those that are searched for a file */

/* The length of a full path's directory, with its last slash. */
static size_t directory_length(const char *path) {
    return (size_t)(strrchr(path, '/') + 1 - path);
}

static const char *directory_of(const char *path) {
    static char directory[PATH_MAX + FB_PATH_SIZE];
    memcpy(directory, path, directory_length(path));
    directory[directory_length(path)] = '\0';
    return directory;
}

/* /dev/stdout, /dev/fd/3 and their kin all lead to a number in /proc, and realpath would go on from
 * there to whatever file the descriptor has open. Gives that number, or -1. */
static int descriptor_named(const char *path) {
    static char name[PATH_MAX + FB_PATH_SIZE], target[PATH_MAX];
    memcpy(name, path, strlen(path) + 1);
    for (int links = 0; links < MOST_LINKS; links++) {
        size_t directory = directory_length(name);
        const char *last = name + directory;
        size_t digits = strspn(last, "0123456789");
        struct statfs system;
        if (digits > 0 && digits < 10 && last[digits] == '\0' &&
            statfs(directory_of(name), &system) == 0 && system.f_type == PROC_FILE_SYSTEM) {
            return (int)strtol(last, NULL, 10);
        }
        ssize_t length = readlink(name, target, sizeof target);
        directory = *target == '/' ? 0 : directory;
        if (length <= 0 || directory + (size_t)length >= sizeof name) {
            break;
        }
        memcpy(name + directory, target, (size_t)length);
        name[directory + (size_t)length] = '\0';
    }
    return -1;
}

/* The descriptor through which this process writes to that file, by whatever name; or -1. */
static int writer_of(const char *path, int likeliest) {
    struct stat file;
    if (stat(path, &file) != 0) {
        return -1;
    }
    if (writes_to(likeliest, &file)) {
        return likeliest;
    }
    for (int descriptor = 0; descriptor < USUAL_DESCRIPTORS; descriptor++) {
        if (writes_to(descriptor, &file)) {
            return descriptor;
        }
    }
    return -1;
}

/* Moves `path` on to the file that a rename must replace, and gives that file's mode if it exists.
 * Returns NULL, or what stands in the way. A rename would put the new file in the place of a link
 * or a device, whatever its permissions. */
static const char *find_replaceable(const char **path, mode_t *mode) {
    static char real[PATH_MAX];
    struct stat old;
    if (lstat(*path, &old) == 0) {
        if (stat(*path, &old) == 0 && !S_ISREG(old.st_mode)) {
            return "Not a regular file";
        }
        if (realpath(*path, real) == NULL || access(real, W_OK) != 0) {
            return strerror(errno);
        }
        *path = real;
        *mode = old.st_mode;
    } else if (errno != ENOENT) {
        return strerror(errno);
    }
    return access(directory_of(*path), W_OK | X_OK) == 0 ? NULL : strerror(errno);
}

/* ---- The plan ---- */

#define NOT_WRITABLE "Not a descriptor that is open for writing"

/* Whether the plan is for the kept stream or for nowhere, whatever its path leads to by the end. */
static bool plan_is_stream;

const char *fb_env_prepare_plan(const char *path) {
    int named = path != NULL ? descriptor_named(path) : STDOUT_FILENO;
    int descriptor = path != NULL ? writer_of(path, named) : named;
    plan_is_stream = named >= 0 || descriptor >= 0;
    if (!plan_is_stream) {
        mode_t mode;
        return find_replaceable(&path, &mode);
    }
    struct stat file;
    if (!examine(descriptor, &file) || !writes_to(descriptor, &file) ||
        (named >= 0 && named == kept_stderr.copy)) {
        return NOT_WRITABLE;
    }
    keep_stream(&kept_plan, descriptor);
    return NULL;
}

/* Makes a file in the same directory as `path`, under a name that nobody else has. */
static int open_beside(const char *path, char *name, size_t size) {
    int directory = (int)directory_length(path);
    int file = -1;
    errno = EEXIST;
    for (unsigned attempt = 0; file < 0 && errno == EEXIST && attempt < 100; attempt++) {
        snprintf(name, size, "%.*s.fbmt-%ld-%u", directory, path, (long)getpid(), attempt);
        file = open(name, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
    }
    return file;
}

static bool write_file(void *descriptor, const char *bytes, size_t length) {
    return fb_write_all(*(int *)descriptor, bytes, length);
}

static const char *replace_file(const char *path, fb_filler *fill, void *context) {
    static char temporary[PATH_MAX + FB_PATH_SIZE];
    mode_t mode = 0;
    const char *obstacle = find_replaceable(&path, &mode);
    if (obstacle != NULL) {
        return obstacle;
    }
    int file = open_beside(path, temporary, sizeof temporary);
    if (file < 0) {
        return strerror(errno);
    }
    if (mode != 0) {
        fchmod(file, mode & 0777);
    }
    int error = fill(write_file, &file, context) && fsync(file) == 0 ? 0 : errno;
    if (close(file) != 0 && error == 0) {
        error = errno;
    }
    if (error == 0 && rename(temporary, path) == 0) {
        return NULL;
    }
    error = error != 0 ? error : errno;
    unlink(temporary);
    return strerror(error);
}

const char *fb_env_write_plan(const char *path, fb_filler *fill, void *context) {
    /* The program may have opened the file since the start. */
    int descriptor = plan_is_stream ? descriptor_of(&kept_plan) : writer_of(path, -1);
    if (descriptor >= 0) {
        return fill(add_to_stream, &descriptor, context) ? NULL : strerror(errno);
    }
    return plan_is_stream ? NOT_WRITABLE : replace_file(path, fill, context);
}
