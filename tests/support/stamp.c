#include "support/stamp.h"

#include <string.h>

static uint64_t word_at(size_t offset, uint64_t mark) {
    uint64_t word = (mark + 1) * 0x9e3779b97f4a7c15U + offset * 0x2545f4914f6cdd1dU;
    return word ^ (word >> 32);
}

void stamp(void *block, size_t size, uint64_t mark) {
    unsigned char *bytes = block;
    size_t offset = 0;
    for (; size - offset >= sizeof(uint64_t); offset += sizeof(uint64_t)) {
        uint64_t word = word_at(offset, mark);
        memcpy(bytes + offset, &word, sizeof word);
    }
    uint64_t last = word_at(offset, mark);
    memcpy(bytes + offset, &last, size - offset);
}

bool stamp_holds(const void *block, size_t size, uint64_t mark) {
    const unsigned char *bytes = block;
    size_t offset = 0;
    for (; size - offset >= sizeof(uint64_t); offset += sizeof(uint64_t)) {
        uint64_t word;
        memcpy(&word, bytes + offset, sizeof word);
        if (word != word_at(offset, mark)) {
            return false;
        }
    }
    uint64_t last = word_at(offset, mark);
    return memcmp(bytes + offset, &last, size - offset) == 0;
}

bool all_bytes_are(const void *block, size_t size, unsigned char value) {
    const unsigned char *bytes = block;
    return size == 0 || (bytes[0] == value && memcmp(bytes, bytes + 1, size - 1) == 0);
}

bool is_aligned(const void *address, size_t alignment) {
    return (uintptr_t)address % alignment == 0;
}
