/*
 * A thread's life cycle.
 *
 *   new ---(first allocation, or many frees)---> attached ---(exit hook)---> gone
 *
 * An attached thread has a record, which gives it a serial and its seats for the built-in size
 * classes. Records are reused, lowest first, and never unmapped. A thread that is new or gone uses
 * the depots directly, so calls from late destructors work, and leave nothing behind.
 */
#ifndef FB_MAGAZINE_THREAD_H
#define FB_MAGAZINE_THREAD_H

#include "magazine/seat.h"

#define FB_BUILT_IN_CLASSES 73
#define FB_NO_SERIAL UINTPTR_MAX

typedef struct fb_thread {
    fb_seat *seats;   /* the record's, or zeroed ones that nobody writes */
    uintptr_t serial; /* from 1, or FB_NO_SERIAL */
    unsigned frees;   /* made while new */
    bool gone;
} fb_thread;

FB_INTERNAL FB_THREAD_LOCAL fb_thread fb_each_thread;
#define fb_this_thread FB_OWN_COPY(fb_each_thread)

FB_INLINE bool fb_thread_is_attached(void) {
    return fb_this_thread.serial != FB_NO_SERIAL;
}

/* Attaches a new thread, unless the OS refuses or it is `freeing` and has seldom done so. At its
 * exit `hook` runs, which flushes the thread's seats and then calls fb_thread_detach. */
bool fb_thread_attach(void (*hook)(void), bool freeing);
void fb_thread_detach(void);

/* Visits one built-in class's seat in every record. */
void fb_thread_visit(size_t index, void (*visit)(const fb_seat *seat, void *context),
                     void *context);

#endif
