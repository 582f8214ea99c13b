/*
 * Objects are files in /dev/shm, where shm_open puts them too.
 *
 * A presence is two locks on single bytes, which belong to an open file description. A mapping
 * holds that description, and no descriptor does. So the locks go when the last thread that could
 * write the pool has gone, a program cannot close them by mistake, and MADV_DONTFORK keeps them
 * from a child. A process id would mean nothing in another namespace, or after it has been reused.
 */
#define _GNU_SOURCE
#define _FILE_OFFSET_BITS 64 /* NOLINT(bugprone-reserved-identifier) */
#include "port/atomic.h"
#include "port/bits.h"
#include "port/os.h"
#include "port/shared.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <time.h>
#include <unistd.h>

#define FOLDER "/dev/shm/"
#define LONGEST_NAME 255
#define FIRST_MARK ((off_t)1 << 32) /* the places lie below */
#define PIECE ((size_t)4 << 20)     /* a signal undoes a whole fallocate, so each is short */

typedef struct path {
    char text[sizeof FOLDER + LONGEST_NAME];
} path;

fb_status fb_object_check_name(const char *name) {
    if (name == NULL) {
        return FB_BAD_NAME;
    }
    name += *name == '/';
    return strnlen(name, LONGEST_NAME + 1) - 1 >= LONGEST_NAME || strchr(name, '/') != NULL ||
                   strcmp(name, ".") == 0 || strcmp(name, "..") == 0
               ? FB_BAD_NAME
               : FB_OK;
}

static path path_of(const char *name) {
    path made = {FOLDER};
    name += *name == '/';
    memcpy(made.text + strlen(FOLDER), name, strlen(name));
    return made;
}

static fb_status failure(void) {
    switch (errno) {
    case EACCES:
    case EPERM:
    case EROFS:
        return FB_NO_PERMISSION;
    case ENOSPC:
    case EDQUOT:
    case EFBIG:
        return FB_NO_SHARED_MEMORY;
    case ENOMEM:
        return FB_NO_MEMORY;
    case EISDIR:
    case ELOOP:
    case ENXIO:
        return FB_POOL_DAMAGED;
    default:
        return FB_SYSTEM_ERROR;
    }
}

static fb_status close_with(int file, fb_status status) {
    int saved = errno;
    close(file);
    errno = saved;
    return status;
}

/* If the program has closed a standard stream, its output must not land in a pool. */
static int open_apart(const char *text, int flags) {
    int file = open(text, flags | O_RDWR | O_CLOEXEC, 0600);
    if (file < 0 || file > STDERR_FILENO) {
        return file;
    }
    int moved = fcntl(file, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
    close_with(file, FB_OK);
    return moved;
}

fb_status fb_object_open(const char *name, fb_object *object) {
    int file = open_apart(path_of(name).text, O_NOFOLLOW | O_NONBLOCK | O_NOCTTY);
    struct stat about;
    if (file < 0) {
        return errno == ENOENT ? FB_NO_SUCH_POOL : failure();
    }
    if (fstat(file, &about) != 0) {
        return close_with(file, failure());
    }
    *object = (fb_object){file, about.st_dev, about.st_ino, (uint64_t)about.st_size};
    return S_ISREG(about.st_mode) ? FB_OK : close_with(file, FB_POOL_DAMAGED);
}

bool fb_object_is_open(const fb_object *object) {
    struct stat about;
    return fstat(object->file, &about) == 0 && about.st_dev == object->device &&
           about.st_ino == object->inode;
}

void fb_object_close(const fb_object *object) {
    int saved = errno;
    if (fb_object_is_open(object)) {
        close(object->file);
    }
    errno = saved;
}

fb_status fb_object_unlink(const char *name) {
    return unlink(path_of(name).text) == 0 ? FB_OK : errno == ENOENT ? FB_NO_SUCH_POOL : failure();
}

/* The first way needs /proc, and the second Linux 6.10 or a privilege. */
static int link_file(int file, const char *to) {
    char from[32] = "/proc/self/fd/";
    char *digit = from + strlen(from);
    for (int rest = file; rest >= 10; rest /= 10) {
        digit++;
    }
    for (int rest = file; rest != 0; rest /= 10) {
        *digit-- = (char)('0' + rest % 10);
    }
    int result = linkat(AT_FDCWD, from, AT_FDCWD, to, AT_SYMLINK_FOLLOW);
    return result != 0 && errno == ENOENT ? linkat(file, "", AT_FDCWD, to, AT_EMPTY_PATH) : result;
}

static fb_status check_room(int file, uint64_t size) {
    struct statvfs room;
    struct rlimit limit; /* past which the kernel sends SIGXFSZ */
    if ((fstatvfs(file, &room) == 0 && room.f_blocks != 0 &&
         size > (uint64_t)room.f_bavail * room.f_frsize) ||
        (getrlimit(RLIMIT_FSIZE, &limit) == 0 && size > limit.rlim_cur)) {
        return FB_NO_SHARED_MEMORY;
    }
    void *trial = mmap(NULL, (size_t)size, PROT_NONE, MAP_SHARED, file, 0);
    return trial != MAP_FAILED && munmap(trial, (size_t)size) == 0 ? FB_OK : FB_NO_MEMORY;
}

/* Its memory is set aside only once it has its name, or racing creators would each need it all. */
fb_status fb_object_create(const char *name, unsigned mode, uint64_t size, const void *start,
                           size_t start_size) {
    int file = open_apart(FOLDER, O_TMPFILE);
    if (file < 0) {
        return failure();
    }
    fb_status status = check_room(file, size);
    if (status != FB_OK) {
        return close_with(file, access(path_of(name).text, F_OK) == 0 ? FB_OK : status);
    }
    errno = ENOSPC; /* for a short write */
    bool made = pwrite(file, start, start_size, 0) == (ssize_t)start_size &&
                ftruncate(file, (off_t)size) == 0 && fchmod(file, mode) == 0 &&
                link_file(file, path_of(name).text) == 0;
    return close_with(file, made || errno == EEXIST ? FB_OK : failure());
}

uint64_t fb_object_salt(void) {
    static _Atomic uint32_t calls; /* for a coarse clock */
    struct timespec now = {0};
    clock_gettime(CLOCK_REALTIME, &now);
    uint64_t seed = (uint64_t)now.tv_sec * 1000000000 + (uint64_t)now.tv_nsec +
                    ((uint64_t)getpid() << 40) + fb_rmw(add, &calls, 1, relaxed);
    return seed * 0x9E3779B97F4A7C15U;
}

bool fb_object_read(const fb_object *object, void *start, size_t size) {
    return pread(object->file, start, size, 0) == (ssize_t)size;
}

/* An fallocate that is interrupted takes back the pages that it added, on which another process may
 * have counted meanwhile. So each piece is touched at once. A fast timer gets shorter pieces. */
static fb_status set_aside(const fb_object *object, char *start, size_t size) {
    struct stat about;
    if (fstat(object->file, &about) == 0 && (uint64_t)about.st_blocks * 512 >= size) {
        return FB_OK;
    }
    size_t most = PIECE;
    for (size_t done = 0; done < size;) {
        size_t piece = fb_min(size - done, most);
        if (fallocate(object->file, 0, (off_t)done, (off_t)piece) == 0) {
            if (!fb_os_prefault(start + done, piece)) {
                return FB_NO_SHARED_MEMORY;
            }
            done += piece;
        } else if (errno == EINTR) {
            most = fb_max(most / 2, (size_t)getpagesize());
        } else {
            return failure();
        }
    }
    return FB_OK;
}

fb_status fb_object_map(const fb_object *object, size_t size, size_t alignment, char **start) {
    size_t page = (size_t)getpagesize();
    size_t whole = fb_round(size, page);
    size_t slack = fb_excess(alignment, page);
    char *room = mmap(NULL, whole + slack, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (room == MAP_FAILED) {
        return FB_NO_MEMORY;
    }
    munlock(room, whole + slack); /* or after mlockall the pool would count twice */
    *start = fb_align(room, alignment);
    fb_object_unmap(room, (size_t)(*start - room));
    fb_object_unmap(*start + whole, slack - (size_t)(*start - room));
    fb_status status = mmap(*start, whole, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_FIXED,
                            object->file, 0) == MAP_FAILED
                           ? FB_NO_MEMORY
                           : set_aside(object, *start, size);
    if (status != FB_OK) {
        fb_object_unmap(*start, size);
    }
    return status;
}

void fb_object_unmap(char *start, size_t size) {
    int saved = errno;
    if (size != 0) {
        munmap(start, size);
    }
    errno = saved;
}

/* ---- Presences ---- */

static struct flock lock_of(off_t byte) {
    return (struct flock){.l_type = F_WRLCK, .l_whence = SEEK_SET, .l_start = byte, .l_len = 1};
}

/* FB_NO_VIEW_LEFT if somebody has it. */
static fb_status lock_byte(int file, off_t byte) {
    struct flock lock = lock_of(byte);
    return fcntl(file, F_OFD_SETLK, &lock) == 0 ? FB_OK
           : errno == EAGAIN || errno == EACCES ? FB_NO_VIEW_LEFT
                                                : failure();
}

fb_status fb_presence_begin(const char *name, const fb_object *object, uint32_t places,
                            fb_presence *presence) {
    fb_object own;
    fb_status status = fb_object_open(name, &own);
    if (status != FB_OK) {
        return status;
    }
    status = own.inode == object->inode ? FB_NO_VIEW_LEFT : FB_NO_SUCH_POOL;
    for (uint32_t place = 0; status == FB_NO_VIEW_LEFT && place < places; place++) {
        status = lock_byte(own.file, place);
        presence->place = place;
    }
    if (status == FB_OK) {
        status = presence->mark != 0 ? lock_byte(own.file, FIRST_MARK + presence->mark)
                                     : FB_NO_VIEW_LEFT;
        status = status == FB_NO_VIEW_LEFT ? FB_NO_SUCH_POOL : status;
    }
    if (status == FB_OK) {
        presence->page = mmap(NULL, 1, PROT_NONE, MAP_SHARED, own.file, 0);
        if (presence->page == MAP_FAILED) {
            status = FB_NO_MEMORY;
        } else if (madvise(presence->page, 1, MADV_DONTFORK) != 0) {
            status = failure();
            fb_presence_end(presence);
        }
    }
    return close_with(own.file, status);
}

void fb_presence_end(const fb_presence *presence) {
    fb_object_unmap(presence->page, 1);
}

bool fb_presence_is_gone(const fb_object *object, uint32_t mark) {
    struct flock lock = lock_of(FIRST_MARK + mark);
    return fcntl(object->file, F_OFD_GETLK, &lock) == 0 && lock.l_type == F_UNLCK;
}
