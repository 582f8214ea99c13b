/*
 * Pools that processes share, on Linux. Each block that is out has one owner, a view, and a process
 * that dies loses none for good. Processes that share a pool trust each other: any can damage it.
 *
 * Calls are thread-safe unless they say otherwise. None waits for another process, even a stopped
 * one. Alloc, free, handle_of and adopt take no lock and keep errno. They make no system call, but
 * for an allocation that finds the pool empty.
 */
#ifndef FBMT_SHM_H
#define FBMT_SHM_H

#include <fbmt/stats.h>

FB_BEGIN_

/* One process's view of a pool. A forked child opens its own, and owns nothing through the
 * parent's. There, alloc, handle_of, adopt and recall are the misuse FB_INHERITED_VIEW. */
typedef struct fb_shm fb_shm;

/* Names a block in every process, until that block is adopted, or freed by any call. Never 0. */
typedef uint64_t fb_shm_handle;

/* Zero is the default of each field after `capacity`. */
typedef struct fb_shm_config {
    size_t block_size;
    size_t alignment; /* 0: 16 */
    size_t capacity;
    unsigned processes; /* the most views open at once, up to FB_MAX_THREADS; 0: 64 */
    unsigned flags;     /* for this view: FB_PREFAULT, FB_LOCK_PAGES, FB_NO_OOM_HANDLER */
    unsigned mode;      /* of a new shared object, whatever the umask; 0: 0600 */
} fb_shm_config;

/*
 * Joins the pool of that name, or creates it if there is none and `config` is not NULL. A name is
 * as for shm_open: "/frames". All the pool's memory is set aside now, the unsent blocks of dead
 * views are freed, and a pool of release 1.1 is upgraded. One whose creator died is finished. An
 * open asks after 64 views at most, and the next goes on from there. On failure *pool is NULL:
 *   FB_BAD_NAME          NULL, empty, over 255 bytes, "." or "..", or with a slash after its start
 *   FB_BAD_SIZE, FB_BAD_ALIGNMENT, FB_BAD_CONFIG   as for fb_pool_create; and a capacity of 0
 *   FB_NO_SUCH_POOL      there is none, and `config` is NULL
 *   FB_NO_PERMISSION     it may not be read and written, or created
 *   FB_NO_VIEW_LEFT      `processes` views are open
 *   FB_POOL_MISMATCH     it differs in one of the first four fields, its layout is newer, or a
 *                        view of release 1.1 is alive in it
 *   FB_POOL_DAMAGED      the object is truncated, or is no pool
 *   FB_NO_SHARED_MEMORY  there is no room for it in /dev/shm
 *   FB_NO_MEMORY, FB_CANNOT_LOCK   it could not be mapped, or locked
 *   FB_SYSTEM_ERROR      anything else, such as too many open files; errno says what. ENOLCK:
 *                        /dev/shm cannot tell who is alive, as on overlayfs
 */
FB_API fb_status fb_shm_open(const char *name, const fb_shm_config *config, fb_shm **pool);

/* Frees the blocks that this view owns and has not sent, returns how many, and ends the view. Sent
 * ones can still be adopted. No call on it may be under way. It may wait for a thread of this
 * process, as fb_pool_destroy does. The cost is in proportion to the capacity. NULL does nothing.
 */
FB_API size_t fb_shm_close(fb_shm *pool);

/* Takes the name away. Open views go on working, and the memory goes with the last of them. Fails
 * with FB_BAD_NAME, FB_NO_SUCH_POOL, FB_NO_PERMISSION or FB_SYSTEM_ERROR. */
FB_API fb_status fb_shm_unlink(const char *name);

/* A block that this view now owns; or NULL, once every block is out or in a call, and the
 * out-of-memory handler has given up. Before the handler runs, it frees the unsent blocks of dead
 * views, at the cost of a reclaim. FB_NO_OOM_HANDLER skips both, and a real-time thread the first.
 * Otherwise its cost grows with the logarithm of the capacity, to base 32. */
FB_API void *fb_shm_alloc(fb_shm *pool);

/* NULL does nothing. The misuse handler hears of a block that is free as FB_DOUBLE_FREE, and of
 * another view's, or any other address, as FB_FOREIGN_POINTER. */
FB_API void fb_shm_free(fb_shm *pool, void *block);

/* 0 unless this view owns the block. It counts as sent from now on, and is this view's until the
 * handle is adopted. Send that by any means that also orders memory, such as a pipe or a release
 * store. */
FB_API fb_shm_handle fb_shm_handle_of(fb_shm *pool, const void *block);

/* Takes the block over, once. NULL for a handle that is stale, or is none of this pool's. */
FB_API void *fb_shm_adopt(fb_shm *pool, fb_shm_handle handle);

/* Frees the blocks of views whose processes have died or called exec, and returns how many. Sent
 * ones go too, so first adopt those that are in the queue. The cost is in proportion to the
 * capacity, with a system call for each view that owns blocks. */
FB_API size_t fb_shm_reclaim(fb_shm *pool);

/* For when a receiver is gone: frees the blocks that this view and closed ones have sent, and that
 * nobody has adopted, and returns how many. The cost is in proportion to the capacity. */
FB_API size_t fb_shm_recall(fb_shm *pool);

/* This view's row of fb_stats_visit. `in_use` counts the blocks that it owns, and `cached` those of
 * all others, closed senders too, so the rest of the capacity is free. `allocations` includes
 * adoptions, and `frees` the blocks that others adopted. A view keeps no `peak`, which is the
 * lesser of `allocations` and the capacity. The cost is in proportion to the capacity.
 */
FB_API void fb_shm_stats(const fb_shm *pool, fb_stats *stats);

FB_END_

#endif
