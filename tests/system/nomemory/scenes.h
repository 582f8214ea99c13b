/* Uses of the public calls that take any refusal in their stride, and free all that they got. */
#ifndef TESTS_NOMEMORY_SCENES_H
#define TESTS_NOMEMORY_SCENES_H

#include <fbmt/base.h>

typedef struct scene {
    const char *name;
    void (*play)(void);
    size_t tables; /* mappings that stay for good: of threads' records, or of the registry */
} scene;

/* Ends with a NULL name. */
extern const scene scenes[];

/* How many calls have failed, and how many blocks fb_reserve has made. */
extern size_t failed_calls, reserved_blocks;

#endif
