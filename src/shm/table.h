/*
 * Who owns each block of a shared pool. A block's word is the truth, and each call changes it by
 * one CAS, so a process that dies at any instruction leaves it either as it was or as it would be:
 *
 *   [ generation, 32 bits ][ owner, 32 bits ]     owner 0: it is free
 *
 * A handle is [ generation ^ the pool's salt ][ index + 1 ], and the generation rises whenever an
 * owner loses the block.
 *
 * A tree of hints leads to the free words. A bit is set only while all below it is taken:
 *
 *   [ version, 31 bits ][ doubted ][ 32 bits: each says that a group, or a lower hint, is full ]
 *
 * Setting a bit on a stale look would hide blocks, for good if that process then stopped. So it
 * marks the hint as doubted, looks, and sets the bit by a CAS. A free changes the word and then
 * goes up the tree, and wherever it finds its bit or a doubt, clears both and raises the version.
 * All of that is sequentially consistent: either the look sees the free, or the free sees the doubt
 * and spoils the CAS. So once a free has returned, no bit hides its block. A sweep finishes a dead
 * process's free.
 */
#ifndef FB_SHM_TABLE_H
#define FB_SHM_TABLE_H

#include "port/atomic.h"
#include "shm/layout.h"

typedef _Atomic uint64_t fb_shm_word;

/* One process's pointers into the pool. */
typedef struct fb_shm_table {
    fb_shm_word *words;
    uint64_t salt;
    uint32_t capacity;
    uint32_t window; /* see fb_shm_table_take */
    unsigned levels;
    struct {
        char *hints;
        uint32_t bits;
    } level[FB_SHM_LEVELS];
} fb_shm_table;

void fb_shm_table_open(fb_shm_table *table, char *start, const fb_shm_header *header,
                       const fb_shm_layout *layout);

#define FB_SHM_NONE UINT32_MAX

/* Takes a free block, and gives its index or FB_SHM_NONE. It tries the one at *rover first, which
 * is below the capacity, and moves that on. */
uint32_t fb_shm_table_take(const fb_shm_table *table, uint32_t owner, uint32_t *rover);

/* Frees a block if `owner` has it. Gives who had it. */
uint32_t fb_shm_table_give(const fb_shm_table *table, uint32_t owner, uint32_t index);

/* 0 unless `owner` has the block. */
fb_shm_handle fb_shm_table_handle(const fb_shm_table *table, uint32_t owner, uint32_t index);

/* Gives the block's index, or FB_SHM_NONE. */
uint32_t fb_shm_table_adopt(const fb_shm_table *table, uint32_t owner, fb_shm_handle handle);

/* Frees the blocks of each owner that is gone, and says how many. `is_gone` may say so only of an
 * owner that will make no call ever again. */
typedef bool fb_shm_judge(uint32_t owner, void *context);
size_t fb_shm_table_sweep(const fb_shm_table *table, fb_shm_judge *is_gone, void *context);

FB_INLINE uint32_t fb_shm_table_owner(const fb_shm_table *table, uint32_t index) {
    return (uint32_t)fb_load(&table->words[index], relaxed);
}

#endif
