/* Statuses, and the handlers for exhaustion and misuse. */
#ifndef FBMT_ERROR_H
#define FBMT_ERROR_H

#include <fbmt/base.h>

FB_BEGIN_

typedef enum fb_status {
    FB_OK,
    FB_NO_MEMORY,
    FB_BAD_SIZE,
    FB_BAD_ALIGNMENT,
    FB_BAD_CONFIG,
    FB_MEMORY_TOO_SMALL,
    FB_CANNOT_LOCK,
    FB_DOUBLE_FREE,
    FB_FOREIGN_POINTER /* not this owner's block: an interior pointer and another pool's too */
} fb_status;

/* A static string that names the cause. Never NULL, even for a value outside the enum. */
FB_API const char *fb_status_text(fb_status status);

/*
 * A handler runs on the thread at fault, with nothing held, so it may call the library. `name`
 * is that of the pool or xalloc. Set handlers before threads start; NULL restores the default.
 */

/* Runs when an allocation is about to fail for want of memory. Return true to have it tried
 * again. By default there is none. */
typedef bool (*fb_oom_handler)(const char *name, size_t size, void *context);
FB_API void fb_set_oom_handler(fb_oom_handler handler, void *context);

/* Runs on a double free or a foreign pointer. If it returns, the faulty call does nothing. The
 * default writes one line to stderr and aborts. */
typedef void (*fb_misuse_handler)(fb_status what, const void *block, const char *name,
                                  void *context);
FB_API void fb_set_misuse_handler(fb_misuse_handler handler, void *context);

/* Runs the misuse handler, for a layer of the caller's that finds a fault of its own. */
FB_API void fb_report_misuse(fb_status what, const void *block, const char *name);

FB_END_

#endif
