/* Named memory that processes share, and locks on it that last as long as their process. Only Linux
 * has these. A call that gives a status sets errno for FB_SYSTEM_ERROR. */
#ifndef FB_PORT_SHARED_H
#define FB_PORT_SHARED_H

#include "port/platform.h"

#include <fbmt/error.h>

typedef struct fb_object {
    int file, locker;               /* descriptors, which are open if above 0 */
    uint64_t device, inode, offset; /* by which `file` is known again */
    uint64_t size;
    void *room, *anchor; /* the mappings of its memory and of its locks, or NULL */
    size_t room_size;
} fb_object;

/* The other calls take only such names. */
bool fb_object_is_name(const char *name);

/* Makes an object of zeroes after `start`, and then gives it the name in one step, so that nobody
 * sees it half made. If the name is taken by then, it gives FB_OK and has done nothing. Others may
 * join it at once, so the name is never taken back: it looks for all causes of failure first. */
fb_status fb_object_create(const char *name, unsigned mode, uint64_t size, const void *start,
                           size_t start_size);
fb_status fb_object_unlink(const char *name);

/* A number whose high half differs from one call to the next, in any process. It is no secret. */
uint64_t fb_object_salt(void);

/* Open takes a zeroed object, and also reads its start. Close takes one in any state, and leaves it
 * zeroed. A forked child first clears `anchor`. */
fb_status fb_object_open(const char *name, fb_object *object, void *start, size_t size);
void fb_object_close(fb_object *object);

/* Sets memory aside for all that it maps, so that no access can fail later. */
fb_status fb_object_map(fb_object *object, size_t size, size_t alignment, char **start);

/* Locks are taken between a begin and a keep. They then last until the close, or until this process
 * dies or calls exec, and a forked child has no part in them. Begin gives FB_NO_SUCH_POOL if the
 * name has left the object. Keep takes a locked byte that no other opener of the object has had. */
fb_status fb_object_begin_locks(const char *name, fb_object *object);
fb_status fb_object_keep_locks(fb_object *object, uint64_t byte);

/* Locks one byte alone, or all below `byte` along with others. FB_NO_VIEW_LEFT on a conflict. */
fb_status fb_object_lock(const fb_object *object, uint64_t byte, bool all_below);

/* True only if the kernel says so. That counts only if the object is then found to be open still,
 * since the program may have closed its descriptor, and opened another file. */
bool fb_object_is_unlocked(const fb_object *object, uint64_t byte);
bool fb_object_is_open(const fb_object *object);

#endif
