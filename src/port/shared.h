/* Named memory that processes share, and marks on it that last as long as their process. Only Linux
 * has these. A call that gives a status sets errno for FB_SYSTEM_ERROR. */
#ifndef FB_PORT_SHARED_H
#define FB_PORT_SHARED_H

#include "port/platform.h"

#include <fbmt/error.h>

/* An open object. */
typedef struct fb_object {
    int file;
    uint64_t device, inode, size;
} fb_object;

/* FB_OK, or FB_BAD_NAME. */
fb_status fb_object_check_name(const char *name);

fb_status fb_object_open(const char *name, fb_object *object);
void fb_object_close(const fb_object *object);
fb_status fb_object_unlink(const char *name);

/* Makes an object of zeroes after `start`, and then gives it the name in one step, so that nobody
 * sees it half made. If the name is taken by then, it gives FB_OK and has done nothing. Others may
 * join it at once, so the name is never taken back: it looks for all causes of failure first. */
fb_status fb_object_create(const char *name, unsigned mode, uint64_t size, const void *start,
                           size_t start_size);

/* A number whose high half differs from one call to the next, in any process. It is no secret. */
uint64_t fb_object_salt(void);

/* False if it has fewer bytes. */
bool fb_object_read(const fb_object *object, void *start, size_t size);

/* Sets memory aside for all that it maps, so that no access can fail later. */
fb_status fb_object_map(const fb_object *object, size_t size, size_t alignment, char **start);
void fb_object_unmap(char *start, size_t size);

/*
 * A presence: a numbered mark, and one of an object's `places`, which the kernel takes off when
 * this process dies or calls exec, or at fb_presence_end. A forked child has no part in it. The
 * caller sets the mark. FB_NO_SUCH_POOL says to start again: the name has passed to another object,
 * or the mark is 0 or taken.
 */
typedef struct fb_presence {
    uint32_t mark, place;
    void *page;
} fb_presence;

fb_status fb_presence_begin(const char *name, const fb_object *object, uint32_t places,
                            fb_presence *presence);
void fb_presence_end(const fb_presence *presence);

/* Whether the descriptor still stands for the object, which a program that closes all would end. */
bool fb_object_is_open(const fb_object *object);

/* True only if the kernel says that nobody has the mark. */
bool fb_presence_is_gone(const fb_object *object, uint32_t mark);

#endif
