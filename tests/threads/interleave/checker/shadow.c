#include "checker/shadow.h"
#include "checker/failure.h"
#include "checker/os.h"

#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#define BUCKETS ((size_t)1 << 16)
#define SCRATCH_SIZE ((size_t)256 << 20)
enum { SET_UP = 1 };

extern char etext, end; /* the linker puts all static data between them */
char *space;

static word *buckets[BUCKETS];
static word *pages[SPACE_SIZE / PAGE];
static word *changed;
static unsigned run = SET_UP;
static char *scratch;
static size_t scratch_used;
static uintptr_t page_seen_mapped;

static char *reserve(size_t size) {
    void *start = mmap(NULL, size, PROT_READ | PROT_WRITE,
                       MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    CHECK(start != MAP_FAILED);
    return start;
}

void shadow_open(void) {
    /* Aligned to its size, the space looks the same to the library in every process. */
    space = reserve(2 * SPACE_SIZE);
    space += -(uintptr_t)space % SPACE_SIZE;
    scratch = reserve(SCRATCH_SIZE);
}

void *shadow_scratch(size_t size) {
    if (size > SCRATCH_SIZE - scratch_used) {
        fail("does not finish: it has made more stores than the checker can hold");
    }
    scratch_used += size;
    return scratch + scratch_used - size;
}

static word *refresh(word *it) {
    if (it->run != run) {
        it->run = run;
        it->changed = 0;
        it->now = (history){0};
    }
    return it;
}

static word *add(word **bucket, uintptr_t address) {
    word *it = calloc(1, sizeof *it);
    CHECK(it != NULL);
    it->address = (unsigned char *)address;
    it->in_set_up = run == SET_UP;
    it->next_in_bucket = *bucket;
    *bucket = it;
    if (address - (uintptr_t)space < SPACE_SIZE) {
        word **page = &pages[(address - (uintptr_t)space) / PAGE];
        it->next_in_page = *page;
        *page = it;
    }
    return it;
}

word *shadow_of(const void *address, const void *code) {
    uintptr_t start = (uintptr_t)address / WORD * WORD;
    if (start - (uintptr_t)space >= SPACE_SIZE) {
        if (start < (uintptr_t)&etext || start >= (uintptr_t)&end) {
            return NULL;
        }
    } else if (start / PAGE != page_seen_mapped) {
        os_check_mapped(address, code);
        page_seen_mapped = start / PAGE;
    }
    word **bucket = &buckets[(start / WORD ^ start / WORD / BUCKETS * 97) % BUCKETS];
    word *it = *bucket;
    while (it != NULL && (uintptr_t)it->address != start) {
        it = it->next_in_bucket;
    }
    return refresh(it != NULL ? it : add(bucket, start));
}

void shadow_forget_mappings(void) {
    page_seen_mapped = 0;
}

void shadow_change(word *it, uint8_t bytes) {
    if (it->changed == 0) {
        memcpy(it->original, it->address, WORD);
        it->next_changed = changed;
        changed = it;
    }
    it->changed |= bytes;
}

void shadow_visit(const char *start, size_t size, word_visitor *visit, void *context) {
    size_t offset = (size_t)(start - space);
    for (size_t page = offset / PAGE; offset < SPACE_SIZE && page * PAGE < offset + size; page++) {
        for (word *it = pages[page]; it != NULL; it = it->next_in_page) {
            size_t at = (uintptr_t)it->address - (uintptr_t)start;
            if ((it->in_set_up || it->run == run) && at < size && at + WORD <= size) {
                visit(refresh(it), context);
            }
        }
    }
}

void shadow_save(void) {
    changed = NULL;
}

void shadow_restore(void) {
    /* Byte by byte, since a word may be shared with one of the checker's own variables. */
    for (; changed != NULL; changed = changed->next_changed) {
        for (size_t byte = 0; byte < WORD; byte++) {
            if ((changed->changed >> byte & 1) != 0) {
                changed->address[byte] = changed->original[byte];
            }
        }
    }
    run++;
    scratch_used = 0;
    shadow_forget_mappings();
}
