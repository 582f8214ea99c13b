/* Statuses, the handlers for exhaustion and misuse, visitors, and usage. */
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
    FB_FOREIGN_POINTER, /* not this owner's block: an interior pointer and another pool's too */

    /* For pools that processes share: see fb_shm_open. */
    FB_NO_SUCH_POOL,
    FB_NO_PERMISSION,
    FB_NO_VIEW_LEFT,
    FB_POOL_MISMATCH,
    FB_POOL_DAMAGED,
    FB_BAD_NAME,
    FB_NO_SHARED_MEMORY,
    FB_SYSTEM_ERROR,
    FB_INHERITED_VIEW, /* a misuse: a forked child used its parent's view, which is the `block` */

    FB_NOT_REAL_TIME /* a misuse under FB_REALTIME_REPORT, with a NULL `block` */
} fb_status;

/* A static string that names the cause. Never NULL, even for a value outside the enum. */
FB_API const char *fb_status_text(fb_status status);

/*
 * A handler runs on the thread at fault, with nothing held, so it may call the library. `name`
 * is that of the pool or xalloc. Set handlers before threads start; NULL restores the default.
 */

/* Runs when an allocation is about to fail for want of memory. Return true to have it tried
 * again. By default there is none. An allocation of its own that fails gives NULL at once. So may
 * a later one from deeper in the stack, if the handler left by a jump. With no OS, so does one by a
 * task whose stack lies within 4 KiB below a running handler's. */
typedef bool (*fb_oom_handler)(const char *name, size_t size, void *context);
FB_API void fb_set_oom_handler(fb_oom_handler handler, void *context);

/* Runs on a double free, a foreign pointer or an inherited view. If it returns, the faulty call
 * does nothing. It also hears FB_CANNOT_LOCK, if the OS refuses a static pool's or xalloc's
 * FB_LOCK_PAGES at its first use; if it returns then, that call goes on with the pages unlocked.
 * Under FB_REALTIME_REPORT it hears FB_NOT_REAL_TIME, with no block.
 * The default writes one line of up to 256 bytes to stderr, and aborts even if it could not. */
typedef void (*fb_misuse_handler)(fb_status what, const void *block, const char *name,
                                  void *context);
FB_API void fb_set_misuse_handler(fb_misuse_handler handler, void *context);

/* Runs the misuse handler, for a layer of the caller's that finds a fault of its own. */
FB_API void fb_report_misuse(fb_status what, const void *block, const char *name);

/*
 * Is shown a block that is out, and the bytes that it can hold; false stops the visit. It may free
 * that block, and make any call but a destroy. A visit returns how many blocks it showed, needs no
 * memory, and waits for nobody.
 *
 * With no other call under way it shows exactly the blocks that are out, in no set order, and
 * perhaps those that the visitor allocates. While other threads work, it shows once each block that
 * stays out and is not resized. It may also show one that is coming or going, with a wrong size, so
 * touch only those that you know to be yours.
 */
typedef bool fb_block_visitor(void *block, size_t size, void *context);

/* The bytes of an xalloc or a region. They are exact when no call is under way. */
typedef struct fb_usage {
    size_t size;   /* that it has for blocks now: its storage, or what it holds from the OS */
    size_t in_use; /* usable bytes of the blocks that are out */
    size_t peak;   /* the most that in_use has been; more by blocks that were in magazines then */
} fb_usage;

FB_END_

#endif
