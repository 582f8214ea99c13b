/* Stamps: a pattern over every byte of a block, so that a second owner or an overlap shows. */
#ifndef TESTS_SUPPORT_STAMP_H
#define TESTS_SUPPORT_STAMP_H

#include <fbmt/base.h>

FB_BEGIN_

/* The pattern depends on the mark and the offset alone, so it survives a move and a shrink. */
void stamp(void *block, size_t size, uint64_t mark);
bool stamp_holds(const void *block, size_t size, uint64_t mark);

bool all_bytes_are(const void *block, size_t size, unsigned char value);
bool is_aligned(const void *address, size_t alignment);

FB_END_

#endif
