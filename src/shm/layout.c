#include "shm/layout.h"
#include "config/config.h"

#include <string.h>

#define MAGIC "fbmt-shm"
#define BLOCKS_ALIGNMENT 4096U
#define LARGEST_BLOCK ((uint64_t)1 << 40)
#define LARGEST_POOL ((uint64_t)1 << 62)

_Static_assert(sizeof(fb_shm_header) == 48, "the header has no padding");

static uint64_t round_up(uint64_t n, uint64_t unit) {
    return (n + unit - 1) & ~(unit - 1);
}

fb_status fb_shm_header_for(const fb_shm_config *config, fb_shm_header *header,
                            fb_shm_layout *layout) {
    *header = (fb_shm_header){.version = FB_SHM_VERSION,
                              .processes = config->processes != 0 ? config->processes : 64,
                              .block_size = config->block_size,
                              .alignment = config->alignment != 0 ? config->alignment : 16,
                              .capacity = config->capacity};
    memcpy(header->magic, MAGIC, sizeof header->magic);
    if (!FB_VALID_ALIGNMENT_(config->alignment)) {
        return FB_BAD_ALIGNMENT;
    }
    if (config->processes > FB_MAX_THREADS || config->mode > 0777 ||
        (config->flags & ~(unsigned)(FB_PREFAULT | FB_LOCK_PAGES | FB_NO_OOM_HANDLER)) != 0) {
        return FB_BAD_CONFIG;
    }
    return fb_shm_lay_out(header, layout) == FB_OK && layout->size <= FB_LARGEST ? FB_OK
                                                                                 : FB_BAD_SIZE;
}

fb_status fb_shm_lay_out(const fb_shm_header *header, fb_shm_layout *layout) {
    uint64_t alignment = header->alignment;
    if (memcmp(header->magic, MAGIC, sizeof header->magic) != 0) {
        return FB_POOL_DAMAGED;
    }
    if (header->version - 1 >= FB_SHM_VERSION) {
        return FB_POOL_MISMATCH;
    }
    if (header->block_size - 1 >= LARGEST_BLOCK - 1 || header->capacity - 1 >= FB_MAX_CAPACITY ||
        alignment - 1 >= FB_MAX_ALIGNMENT || (alignment & (alignment - 1)) != 0 ||
        header->processes - 1 >= FB_MAX_THREADS) {
        return FB_POOL_DAMAGED;
    }
    *layout = (fb_shm_layout){.stride = round_up(header->block_size, alignment)};
    uint64_t end = FB_SHM_LOBBY + FB_SHM_LINE;
    uint32_t count = ((uint32_t)header->capacity + FB_SHM_GROUP - 1) / FB_SHM_GROUP;
    do {
        layout->level[layout->levels].bits = count;
        layout->level[layout->levels++].start = end;
        count = (count + FB_SHM_FAN - 1) / FB_SHM_FAN;
        end += (uint64_t)count * FB_SHM_LINE;
    } while (count > 1);
    layout->words = end;
    layout->blocks = round_up(end + header->capacity * sizeof(uint64_t),
                              alignment > BLOCKS_ALIGNMENT ? alignment : BLOCKS_ALIGNMENT);
    layout->size = layout->blocks + header->capacity * layout->stride;
    return layout->stride <= LARGEST_POOL / header->capacity ? FB_OK : FB_POOL_DAMAGED;
}
