/* Configurations. The fuzzer chooses at most one flaw for each, and so knows the status due. */
#include "interface/fuzz/model.h"
#include "support/check.h"
#include "system/nomemory/refuse.h"

#include <stdlib.h>
#include <string.h>

typedef enum flaw {
    zero_size,
    vast_size,
    vast_capacity,
    odd_alignment,
    many_threads,
    unknown_flag,
    short_memory,
    flawless
} flaw;

static const fb_status status_of[] = {FB_BAD_SIZE,         FB_BAD_SIZE,   FB_BAD_SIZE,
                                      FB_BAD_ALIGNMENT,    FB_BAD_CONFIG, FB_BAD_CONFIG,
                                      FB_MEMORY_TOO_SMALL, FB_OK};

/* What pools and xallocs have in common. */
typedef struct choices {
    flaw flaw;
    size_t alignment;
    unsigned threads, flags;
    size_t refusals;
} choices;

static choices choose(input *in, bool may_be_flawed) {
    choices made = {.refusals = refusals_made()};
    made.flaw = may_be_flawed && one_in(in, 8) ? (flaw)pick(in, flawless) : flawless;
    made.alignment = one_in(in, 2) ? (size_t)1 << pick(in, 14) : 0;
    made.alignment = made.flaw == odd_alignment ? made.alignment * 3 + 3 : made.alignment;
    made.threads =
        made.flaw == many_threads ? FB_MAX_THREADS + 1 : (unsigned)pick(in, one_in(in, 4) ? 70 : 4);
    made.flags = (unsigned)pick(in, 16) & ~(unsigned)FB_LOCK_PAGES;
    made.flags |= made.flaw == unknown_flag ? 16U << pick(in, 28) : 0;
    return made;
}

static fb_size_class choose_class(input *in, flaw with) {
    fb_size_class class = {pick_size(in, 16) + 1, 0};
    class.capacity = one_in(in, 2) ? pick_size(in, class.size < 512 ? 10 : 3) + 1 : 0;
    if (with == zero_size || with == vast_size) {
        class.size = with == zero_size ? 0 : SIZE_MAX - class.size;
    } else if (with == vast_capacity) {
        class.capacity = SIZE_MAX - class.capacity;
    }
    return class;
}

/* It is dirty, at any alignment, and ends where AddressSanitizer's red zone begins. */
static void *buffer_for(input *in, owner *made, size_t size) {
    size_t offset = pick(in, 64);
    made->is.buffer = malloc(offset + size + (offset + size == 0));
    CHECK(made->is.buffer != NULL);
    return memset((char *)made->is.buffer + offset, (int)pick(in, 256), size);
}

static void *zeroes(size_t size, size_t alignment) {
    void *memory;
    CHECK(posix_memalign(&memory, FB_MAX_(alignment, sizeof(void *)), size) == 0);
    return memset(memory, 0, size);
}

static void abandon(owner *made) {
    free(made->is.buffer);
    free(made->apart);
    *made = (owner){0};
}

static void conclude(owner *made, const choices *chosen, fb_status status) {
    CHECK(status == status_of[chosen->flaw] ||
          (status == FB_NO_MEMORY && refusals_made() != chosen->refusals));
    CHECK((status != FB_OK) == is_vacant(made));
    made->cached = chosen->threads != 0;
    if (status != FB_OK) {
        abandon(made);
    }
}

void create_pool(input *in, owner *made) {
    choices chosen = choose(in, true);
    fb_size_class class = made->classes[made->class_count++] = choose_class(in, chosen.flaw);
    fb_pool_config config = {.block_size = class.size,
                             .alignment = chosen.alignment,
                             .capacity = class.capacity,
                             .threads = chosen.threads,
                             .flags = chosen.flags & ~(class.capacity == 0 ? FB_PREFAULT : 0U)};
    made->alignment = chosen.alignment != 0 ? chosen.alignment : _Alignof(max_align_t);
    bool sized = chosen.flaw >= short_memory && class.capacity != 0;
    if (sized && chosen.threads == 0 && one_in(in, 2)) {
        size_t stride = (class.size + made->alignment - 1) / made->alignment * made->alignment;
        config.blocks = made->apart = zeroes(stride * class.capacity, made->alignment);
    }
    size_t needed = fb_pool_memory_size(&config);
    CHECK((needed != 0) == sized);
    if (sized && one_in(in, 2)) {
        config.memory_size = needed - (chosen.flaw == short_memory);
        config.memory = buffer_for(in, made, config.memory_size);
    } else if (chosen.flaw == short_memory) {
        chosen.flaw = flawless;
    }
    conclude(made, &chosen, fb_pool_create(&config, &made->is.pool));
}

void create_xalloc(input *in, owner *made) {
    choices chosen = choose(in, true);
    size_t count = pick(in, MOST_CLASSES) + (chosen.flaw <= vast_capacity);
    while (made->class_count < count) {
        fb_size_class class = choose_class(in, made->class_count == 0 ? chosen.flaw : flawless);
        bool twice = false;
        for (size_t i = 0; i < made->class_count; i++) {
            twice |= made->classes[i].size == class.size;
        }
        if (twice) {
            break;
        }
        made->classes[made->class_count++] = class;
    }
    fb_xalloc_config config = {.classes = count != 0 ? made->classes : NULL,
                               .class_count = made->class_count,
                               .threads = chosen.threads,
                               .flags = chosen.flags,
                               .alignment = chosen.alignment};
    made->alignment = _Alignof(max_align_t);
    made->alignment = chosen.alignment > made->alignment ? chosen.alignment : made->alignment;
    size_t needed = fb_xalloc_memory_size(&config);
    CHECK((needed != 0) == (chosen.flaw >= short_memory));
    if (chosen.flaw == short_memory || (needed != 0 && one_in(in, 2))) {
        config.memory_size = chosen.flaw == short_memory ? needed - 1 : needed + pick_size(in, 21);
        config.memory = buffer_for(in, made, config.memory_size);
    }
    conclude(made, &chosen, fb_xalloc_create(&config, &made->is.xalloc));
}

void create_region(input *in, owner *made) {
    size_t size = pick_size(in, 19);
    made->alignment = _Alignof(max_align_t);
    bool indexed = size % 4 != 0;
    fb_status status = (indexed ? fb_region_create_indexed : fb_region_create)(
        buffer_for(in, made, size), size, &made->is.region);
    CHECK(status == FB_OK || (status == FB_MEMORY_TOO_SMALL && size < 200));
    if (status != FB_OK) {
        abandon(made);
    }
}

void define_pool(input *in, owner *made) {
    choices chosen = choose(in, false);
    fb_size_class class = choose_class(in, flawless);
    class.capacity += class.capacity == 0;
    size_t metadata = FB_POOL_METADATA_(class.size, class.capacity, chosen.threads);
    size_t bytes = FB_POOL_BYTES_(class.size, class.capacity, chosen.threads, chosen.alignment);
    *made = (owner){.alignment = FB_ALIGNMENT_(chosen.alignment),
                    .cached = chosen.threads != 0,
                    .classes = {class},
                    .class_count = 1};
    made->is.buffer = zeroes(metadata, FB_WORDS_(8));
    made->apart = zeroes(bytes, made->alignment);
    made->descriptor.pool = (fb_static_pool_){.config = {.block_size = class.size,
                                                         .alignment = chosen.alignment,
                                                         .capacity = class.capacity,
                                                         .threads = chosen.threads,
                                                         .flags = chosen.flags,
                                                         .memory = made->is.buffer,
                                                         .memory_size = metadata,
                                                         .blocks = made->apart},
                                              .blocks_size = bytes};
    made->is.pool = (fb_pool *)&made->descriptor;
}

#define TWO_CLASSES(X) X(low.size, low.capacity) X(high.size, high.capacity)

void define_xalloc(input *in, owner *made) {
    choices chosen = choose(in, false);
    fb_size_class low = choose_class(in, flawless);
    fb_size_class high = choose_class(in, flawless);
    high.size += high.size == low.size;
    size_t extra = one_in(in, 2) ? pick_size(in, 21) : 0;
    size_t metadata = FB_XALLOC_METADATA_(TWO_CLASSES, chosen.threads, extra);
    size_t bytes = FB_XALLOC_BYTES_(TWO_CLASSES, chosen.threads, chosen.alignment) + extra;
    *made = (owner){.alignment = FB_MAX_(chosen.alignment, FB_MAX_ALIGN_),
                    .classes = {low, high},
                    .class_count = 2};
    made->is.buffer = zeroes(metadata, FB_WORDS_(8));
    made->apart = zeroes(bytes, FB_MAX_ALIGN_);
    made->descriptor.xalloc = (fb_static_xalloc_){.config = {.classes = made->classes,
                                                             .class_count = 2,
                                                             .threads = chosen.threads,
                                                             .flags = chosen.flags,
                                                             .memory = made->is.buffer,
                                                             .memory_size = metadata,
                                                             .alignment = chosen.alignment},
                                                  .blocks = made->apart,
                                                  .blocks_size = bytes,
                                                  .extra_size = extra};
    made->is.xalloc = (fb_xalloc *)&made->descriptor;
}
