/* What the fuzzer expects of the library: its allocators, and the blocks that are out of them. */
#ifndef TESTS_FUZZ_MODEL_H
#define TESTS_FUZZ_MODEL_H

#include "interface/fuzz/input.h"
#include "support/subject.h"

enum { OWNERS = 6, MOST_CLASSES = 5, MOST_BLOCKS = 2048 };

/* owners[0] is the built-in xalloc. Any other with no handle set is vacant. */
typedef struct owner {
    subject is;
    void *apart;      /* the blocks, where they are not in the buffer */
    size_t alignment; /* of every block */
    bool cached;
    fb_size_class classes[MOST_CLASSES]; /* a pool has one, and the default classes none */
    size_t class_count;
    size_t out;
    union { /* as the static macros emit them */
        fb_static_pool_ pool;
        fb_static_xalloc_ xalloc;
    } descriptor;
} owner;

typedef struct block {
    char *start;
    size_t size;
    owner *from;
    uint64_t mark;
} block;

extern owner owners[OWNERS];
extern block blocks[MOST_BLOCKS];
extern size_t blocks_out;

static inline bool has_headers(const owner *from) {
    return from->is.pool == NULL && from->is.region == NULL;
}

static inline bool is_vacant(const owner *slot) {
    return slot != owners && has_headers(slot) && slot->is.xalloc == NULL;
}

/* Each tries a configuration, which may be a bad one, in a vacant owner. */
void create_pool(input *in, owner *made);
void create_xalloc(input *in, owner *made);
void create_region(input *in, owner *made);

/* Each does at run time what the static macros do, with exactly the storage that they give. */
void define_pool(input *in, owner *made);
void define_xalloc(input *in, owner *made);

/* With whatever blocks are still out. */
void destroy(owner *ended);

/* Whether only a refusal by the OS could excuse a NULL; and whether only NULL will do. */
bool must_serve(const owner *from, size_t size);
bool cannot_serve(const owner *from, size_t size);

/* Checks and stamps a block that was handed out. */
void enter(owner *from, void *start, size_t size);

/* Checks the stamp within the first `size` bytes, which may have moved to `start`. */
void check_stamp(const block *kept, const char *start, size_t size);

/* Takes a block out of the model, whose last block takes its place. */
block strike(size_t index);

/* Compares the whole model with the library, and validates the library's structures. */
void compare(void);

#endif
