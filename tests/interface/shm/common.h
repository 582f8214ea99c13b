/* A pool that is this test's own, and the processes that use it. */
#ifndef TESTS_SHM_COMMON_H
#define TESTS_SHM_COMMON_H

#include "support/check.h"
#include "support/child.h"

#include <fbmt/shm.h>

/* Set by choose_name, as is the file that the name stands for. */
extern char pool_name[64], pool_path[80];
void choose_name(void);
void remove_pool(void);

/* These abort unless the call succeeds. */
fb_shm *create_pool(size_t block_size, size_t capacity);
fb_shm *join_pool(void);

/* The same with FB_NO_OOM_HANDLER, so that its allocations recover nothing. */
fb_shm *open_quietly(size_t block_size, size_t capacity);

/* Writes a pool of layout 1 with up to 512 blocks of 64 bytes. Every second one is out, starts with
 * its index, and has the handle that the second call gives. The owners take all 32 bits. */
void write_layout_1(size_t capacity);
fb_shm_handle layout_1_handle(size_t index);

/* Takes all the blocks that can be had, checks that they differ, frees them, and says how many. */
size_t blocks_free(fb_shm *view);

/* Runs a child until it calls stop_here. */
pid_t start_stopped(void (*work)(void));
void stop_here(void);

/* Zeroed memory that children share. */
void *shared_memory(size_t size);

#endif
