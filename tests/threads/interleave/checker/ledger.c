#include "checker/ledger.h"
#include "checker/failure.h"
#include "checker/memory.h"

#include <string.h>

#define CALLER __builtin_return_address(0)
enum { MOST_BLOCKS = 128, PATTERN = 0xA5, END = 16 };

typedef struct entry {
    unsigned char *start;
    size_t size;
} entry;

static struct {
    entry blocks[MOST_BLOCKS];
    size_t count, demand, highest[THREADS];
} now, saved;

static size_t end_size(entry block) {
    return block.size < END ? block.size : END;
}

void ledger_add(void *block, size_t size) {
    entry added = {block, size};
    for (const entry *it = now.blocks; it < now.blocks + now.count; it++) {
        if (added.start < it->start + it->size && it->start < added.start + size) {
            fail("two owners: the block at %p overlaps one that is out", block);
        }
    }
    CHECK(now.count < MOST_BLOCKS);
    now.blocks[now.count++] = added;

    /* The ends are written here too, since ledger_remove reads them without the checker. */
    memory_fill(block, size, PATTERN, CALLER);
    unsigned char *ends[] = {added.start, added.start + size - end_size(added)};
    for (size_t i = 0; i < 2; i++) {
        memory_access(ends[i], end_size(added), true, CALLER);
        memset(ends[i], PATTERN, end_size(added));
    }
}

void ledger_remove(void *block) {
    entry *it = now.blocks;
    while (it < now.blocks + now.count && it->start != block) {
        it++;
    }
    CHECK(it < now.blocks + now.count);
    for (size_t i = 0; i < end_size(*it); i++) {
        if (it->start[i] != PATTERN || it->start[it->size - 1 - i] != PATTERN) {
            fail("the block at %p was overwritten while it was out", block);
        }
    }
    memory_access(block, end_size(*it), true, CALLER);
    *it = now.blocks[--now.count];
}

void *ledger_any(void) {
    return now.count != 0 ? now.blocks[now.count - 1].start : NULL;
}

size_t ledger_demand(ptrdiff_t change) {
    now.demand += (size_t)change;
    for (size_t thread = 0; thread < THREADS; thread++) {
        if (thread == thread_number() || now.highest[thread] < now.demand) {
            now.highest[thread] = now.demand;
        }
    }
    return now.demand;
}

size_t ledger_highest_demand(void) {
    return now.highest[thread_number()];
}

void ledger_save(void) {
    saved = now;
}

void ledger_restore(void) {
    now = saved;
}
