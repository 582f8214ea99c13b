/*
 * Who owns each block of a shared pool. A block's word is the truth, and each call changes it by
 * one CAS, so a process that dies at any instruction leaves it either as it was or as it would be:
 *
 *   [ generation, 32 bits ][ free ][ held ][ a view's name, 30 bits ]
 *
 * The low half is the block's state. With neither flag, that view has sent it. A free block names
 * the view that freed it, and a state of 0 is free too.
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
 * and spoils the CAS. So once a free has returned, no bit hides its block. A hidden block thus
 * names a view that is in the middle of a free, and if that view is dead, a sweep frees it again.
 */
#ifndef FB_SHM_TABLE_H
#define FB_SHM_TABLE_H

#include "shm/layout.h"

#define FB_SHM_FREE 0x80000000U
#define FB_SHM_HELD 0x40000000U
#define FB_SHM_NAME 0x3FFFFFFFU
#define FB_SHM_CLOSED FB_SHM_NAME       /* stands for any sender that has closed */
#define FB_SHM_NOBODY (FB_SHM_NAME - 1) /* stands for a dead view. Real names lie below. */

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

/* Brings a pool from layout 1, whose states are names of 32 bits, to this one. No view of layout 1
 * may be alive. Any number may do this at once, and any may stop for good. */
void fb_shm_table_upgrade(const fb_shm_table *table, _Atomic uint32_t *version);

#define FB_SHM_NONE UINT32_MAX

/* Takes a free block, and gives its index or FB_SHM_NONE. It tries the one at *rover first, which
 * is below the capacity, and moves that on. */
uint32_t fb_shm_table_take(const fb_shm_table *table, uint32_t owner, uint32_t *rover);

/* Frees a block if `owner` has it. Gives who had it, or 0. */
uint32_t fb_shm_table_give(const fb_shm_table *table, uint32_t owner, uint32_t index);

/* Marks the block as sent. 0 unless `owner` has it. */
fb_shm_handle fb_shm_table_handle(const fb_shm_table *table, uint32_t owner, uint32_t index);

/* Gives the block's index, or FB_SHM_NONE. */
uint32_t fb_shm_table_adopt(const fb_shm_table *table, uint32_t owner, fb_shm_handle handle);

/* Shows the judge the state of each block that is out or hidden, and says how many it freed in the
 * name of `self`. To leave a sent block is to pass it to FB_SHM_CLOSED, with its handle intact. */
typedef enum fb_shm_fate { FB_SHM_KEEP, FB_SHM_DROP, FB_SHM_LEAVE } fb_shm_fate;
typedef fb_shm_fate fb_shm_judge(uint32_t state, void *context);
size_t fb_shm_table_sweep(const fb_shm_table *table, uint32_t self, fb_shm_judge *judge,
                          void *context);

/* 0 for a free block. */
FB_INLINE uint32_t fb_shm_owner(uint64_t word) {
    return (word & FB_SHM_FREE) != 0 ? 0 : (uint32_t)word & FB_SHM_NAME;
}

FB_INLINE uint32_t fb_shm_table_owner(const fb_shm_table *table, uint32_t index) {
    return fb_shm_owner(fb_load(&table->words[index], relaxed));
}

#endif
