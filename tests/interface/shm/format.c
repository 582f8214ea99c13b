/*
 * The stored layouts. Each versionN.pool is what write_pool left in the first release of that
 * layout, with its salt zeroed, and never changes. Usage: shm_format FOLDER/version1.pool
 */
#include "common.h"

#include <stdio.h>
#include <string.h>

enum { SIZE = 10, CAPACITY = 530, TAKEN = 520, MOST_BYTES = 20000, SALT_AT = 40 };

/* One view takes most blocks and frees the fourth, a second adopts the first, and both die. Since
 * layout 2, they also send the first and the last, and a third view sends the second and closes. */
static void write_pool(void) {
    fb_shm *first;
    fb_shm_config config = {
        .block_size = SIZE, .alignment = 8, .capacity = CAPACITY, .processes = 3};
    CHECK(fb_shm_open(pool_name, &config, &first) == FB_OK);
    static char *blocks[TAKEN];
    for (int i = 0; i < TAKEN; i++) {
        blocks[i] = fb_shm_alloc(first);
        (void)snprintf(blocks[i], SIZE, "block %u", (unsigned)i % 1000);
    }
    fb_shm_free(first, blocks[3]);
    fb_shm *second = join_pool();
    CHECK(fb_shm_handle_of(second, fb_shm_adopt(second, fb_shm_handle_of(first, blocks[0]))) != 0);
    fb_shm *third = join_pool();
    CHECK(fb_shm_handle_of(third, fb_shm_adopt(third, fb_shm_handle_of(first, blocks[1]))) != 0);
    CHECK(fb_shm_handle_of(first, blocks[TAKEN - 1]) != 0 && fb_shm_close(third) == 0);
}

static size_t read_file(const char *path, char *bytes) {
    FILE *file = fopen(path, "rb");
    CHECK(file != NULL);
    size_t size = fread(bytes, 1, MOST_BYTES, file);
    CHECK(size < MOST_BYTES && fclose(file) == 0);
    return size;
}

/* Gives the bits by which the salt changes a handle. */
static uint64_t install(char *stored, size_t size, uint64_t salt) {
    memcpy(stored + SALT_AT, &salt, sizeof salt);
    FILE *file = fopen(pool_path, "wb");
    CHECK(file != NULL && fwrite(stored, 1, size, file) == size && fclose(file) == 0);
    return salt & 0xFFFFFFFF00000000;
}

static void layout_1_opens_whole(uint64_t salt) {
    fb_shm *view = join_pool();
    fb_stats row;
    fb_shm_stats(view, &row);
    CHECK(row.block_size == SIZE && row.capacity == CAPACITY && row.cached == TAKEN - 1);
    CHECK(fb_shm_adopt(view, salt ^ 1) == NULL && fb_shm_adopt(view, salt ^ 4) == NULL);
    CHECK(strcmp(fb_shm_adopt(view, salt ^ 0x100000001), "block 0") == 0);
    CHECK(strcmp(fb_shm_adopt(view, salt ^ TAKEN), "block 519") == 0);
    CHECK(blocks_free(view) == CAPACITY - TAKEN + 1);
    CHECK(fb_shm_reclaim(view) == TAKEN - 3 && fb_shm_close(view) == 2);
    remove_pool();
}

static void layout_2_opens_whole(uint64_t salt) {
    fb_shm *view = join_pool();
    fb_stats row;
    fb_shm_stats(view, &row);
    CHECK(row.block_size == SIZE && row.capacity == CAPACITY && row.cached == 3);
    CHECK(fb_shm_adopt(view, salt ^ 1) == NULL && fb_shm_adopt(view, salt ^ 3) == NULL);
    CHECK(strcmp(fb_shm_adopt(view, salt ^ TAKEN), "block 519") == 0);
    CHECK(fb_shm_reclaim(view) == 1 && fb_shm_adopt(view, salt ^ 0x100000001) == NULL);
    CHECK(strcmp(fb_shm_adopt(view, salt ^ 0x100000002), "block 1") == 0);
    CHECK(blocks_free(view) == CAPACITY - 2 && fb_shm_close(view) == 2);
    remove_pool();
}

int main(int argc, char **argv) {
    static char stored[MOST_BYTES];
    static char written[MOST_BYTES];
    CHECK(argc == 2);
    choose_name();
    size_t size = read_file(argv[1], stored);
    layout_1_opens_whole(install(stored, size, 0));
    layout_1_opens_whole(install(stored, size, 0x0123456789ABCDEF));

    *strrchr(argv[1], '1') = '2';
    CHECK(wait_for(start_child(write_pool)) == 0);
    size = read_file(pool_path, written);
    memset(written + SALT_AT, 0, sizeof(uint64_t));
    CHECK(size == read_file(argv[1], stored) && memcmp(stored, written, size) == 0);
    layout_2_opens_whole(install(stored, size, 0));
    layout_2_opens_whole(install(stored, size, 0x0123456789ABCDEF));
    return 0;
}
