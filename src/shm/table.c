#include "shm/table.h"
#include "port/sanitizers.h"

#define GROUP FB_SHM_GROUP
#define FAN FB_SHM_FAN
#define ONE_GENERATION ((uint64_t)1 << 32)
#define DOUBTED ((uint64_t)1 << 32)
#define ONE_VERSION ((uint64_t)1 << 33)
#define WINDOW_BYTES (256 * FB_KIB)

void fb_shm_table_open(fb_shm_table *table, char *start, const fb_shm_header *header,
                       const fb_shm_layout *layout) {
    size_t fit = fb_clamp(WINDOW_BYTES / (size_t)layout->stride, GROUP, GROUP * FAN);
    *table = (fb_shm_table){.words = (fb_shm_word *)(start + layout->words),
                            .salt = header->salt & -ONE_GENERATION,
                            .capacity = (uint32_t)header->capacity,
                            .window = 1U << fb_highest_bit(fit),
                            .levels = layout->levels};
    for (unsigned i = 0; i < layout->levels; i++) {
        table->level[i].hints = start + layout->level[i].start;
        table->level[i].bits = layout->level[i].bits;
    }
}

/* ---- Hints. A level's bits are numbered across all its hints. ---- */

FB_INLINE fb_shm_word *hint_at(const fb_shm_table *table, unsigned level, uint32_t number) {
    return (fb_shm_word *)(table->level[level].hints + (size_t)number * FB_SHM_LINE);
}

/* One bit for each group or lower hint that may have a free block. */
FB_INLINE uint32_t open_bits(const fb_shm_table *table, unsigned level, uint32_t number) {
    uint32_t bits = table->level[level].bits - number * FAN;
    return ~(uint32_t)fb_load(hint_at(table, level, number), seq_cst) &
           (bits < FAN ? (1U << bits) - 1 : UINT32_MAX);
}

FB_INLINE bool is_free(const fb_shm_table *table, uint32_t index) {
    return (uint32_t)fb_load(&table->words[index], seq_cst) == 0;
}

FB_INLINE uint32_t free_in_group(const fb_shm_table *table, uint32_t group) {
    uint32_t end = (uint32_t)fb_min((group + 1) * (size_t)GROUP, table->capacity);
    for (uint32_t index = group * GROUP; index < end; index++) {
        if (is_free(table, index)) {
            return index;
        }
    }
    return FB_SHM_NONE;
}

FB_INLINE bool has_room(const fb_shm_table *table, unsigned level, uint32_t bit) {
    return level == 0 ? free_in_group(table, bit) != FB_SHM_NONE
                      : open_bits(table, level - 1, bit) != 0;
}

/* Sets that bit if all below it is taken, and so on up. */
static void mark_full(const fb_shm_table *table, unsigned level, uint32_t bit) {
    for (; level < table->levels && !has_room(table, level, bit); level++, bit /= FAN) {
        fb_shm_word *hint = hint_at(table, level, bit / FAN);
        uint64_t mask = (uint64_t)1 << bit % FAN;
        uint64_t seen = fb_load(hint, seq_cst);
        while ((seen & mask) == 0) {
            if ((seen & DOUBTED) == 0 && !fb_cas(hint, &seen, seen | DOUBTED, seq_cst)) {
                continue;
            }
            seen |= DOUBTED;
            if (has_room(table, level, bit)) {
                return;
            }
            if (fb_cas(hint, &seen, ((seen & ~DOUBTED) | mask) + ONE_VERSION, seq_cst)) {
                break;
            }
        }
    }
}

/* It goes all the way up, since whoever cleared a lower bit may have stopped there. */
FB_INLINE void mark_open(const fb_shm_table *table, uint32_t group) {
    uint32_t bit = group;
    for (unsigned level = 0; level < table->levels; level++, bit /= FAN) {
        fb_shm_word *hint = hint_at(table, level, bit / FAN);
        uint64_t mask = (uint64_t)1 << bit % FAN | DOUBTED;
        uint64_t seen = fb_load(hint, seq_cst);
        while ((seen & mask) != 0 && !fb_cas(hint, &seen, (seen & ~mask) + ONE_VERSION, seq_cst)) {
        }
    }
}

/* A block that was free just now. At each level it prefers the rover's way or the next after it, so
 * views keep apart, and stay ahead of the blocks that are coming back. A hint that leads to no
 * block is put right, and the search starts again. */
static FB_NOINLINE uint32_t find_free(const fb_shm_table *table, uint32_t rover) {
    for (;;) {
        uint32_t number = 0;
        unsigned level = table->levels;
        for (uint32_t open; level > 0 && (open = open_bits(table, level - 1, number)) != 0;
             level--) {
            unsigned from = (rover / GROUP >> (level - 1) * fb_lowest_bit(FAN)) % FAN;
            uint32_t later = open >> from << from;
            number = number * FAN + fb_lowest_bit(later != 0 ? later : open);
        }
        uint32_t index = level == 0 ? free_in_group(table, number) : FB_SHM_NONE;
        if (index != FB_SHM_NONE || level == table->levels) {
            return index;
        }
        mark_full(table, level, number);
    }
}

/* ---- Words ---- */

/* The rover goes round a window of blocks in order. Messages tend to come back in the order in
 * which they left, so it seldom needs the hints, or a line that their receiver is writing. */
uint32_t fb_shm_table_take(const fb_shm_table *table, uint32_t owner, uint32_t *rover) {
    for (uint32_t index = *rover; index != FB_SHM_NONE; index = find_free(table, *rover)) {
        uint64_t word = fb_load(&table->words[index], relaxed);
        /* Pairs with the CAS that freed it, and hands over the block. */
        if ((uint32_t)word != 0 || !fb_cas(&table->words[index], &word, word | owner, seq_cst)) {
            continue;
        }
        fb_sanitizer_receive(&table->words[index]);
        uint32_t next = index + 1;
        if (next % GROUP == 0 || next == table->capacity || !is_free(table, next)) {
            mark_full(table, 0, index / GROUP);
        }
        *rover = (next & (table->window - 1)) != 0 && next < table->capacity
                     ? next
                     : index & -table->window;
        return index;
    }
    return FB_SHM_NONE;
}

FB_INLINE bool pass_on(fb_shm_word *at, uint64_t *word, uint32_t owner) {
    return fb_cas(at, word, (*word & -ONE_GENERATION) + ONE_GENERATION + owner, seq_cst);
}

uint32_t fb_shm_table_give(const fb_shm_table *table, uint32_t owner, uint32_t index) {
    uint64_t word = fb_load(&table->words[index], relaxed);
    fb_sanitizer_send(&table->words[index]);
    while ((uint32_t)word == owner) {
        if (pass_on(&table->words[index], &word, 0)) {
            mark_open(table, index / GROUP);
            break;
        }
    }
    return (uint32_t)word;
}

fb_shm_handle fb_shm_table_handle(const fb_shm_table *table, uint32_t owner, uint32_t index) {
    uint64_t word = fb_load(&table->words[index], relaxed);
    return (uint32_t)word == owner ? (word ^ table->salt) - owner + index + 1 : 0;
}

uint32_t fb_shm_table_adopt(const fb_shm_table *table, uint32_t owner, fb_shm_handle handle) {
    uint32_t index = (uint32_t)handle - 1;
    if (index >= table->capacity) {
        return FB_SHM_NONE;
    }
    uint64_t word = fb_load(&table->words[index], relaxed);
    return (uint32_t)word != 0 && (word ^ table->salt ^ handle) < ONE_GENERATION &&
                   pass_on(&table->words[index], &word, owner)
               ? index
               : FB_SHM_NONE;
}

size_t fb_shm_table_sweep(const fb_shm_table *table, fb_shm_judge *is_gone, void *context) {
    size_t freed = 0;
    bool has_free = false;
    for (uint32_t index = 0; index < table->capacity; index++) {
        uint64_t word = fb_load(&table->words[index], seq_cst);
        while ((uint32_t)word != 0 && is_gone((uint32_t)word, context)) {
            if (pass_on(&table->words[index], &word, 0)) {
                word = 0;
                freed++;
            }
        }
        has_free |= (uint32_t)word == 0;
        if (has_free && ((index + 1) % GROUP == 0 || index + 1 == table->capacity)) {
            mark_open(table, index / GROUP);
            has_free = false;
        }
    }
    return freed;
}
