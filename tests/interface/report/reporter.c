/* The program that environment.py runs. Each argument is a step. */
#include "support/check.h"
#include "support/threads.h"

#include <dlfcn.h>
#include <fbmt/fbmt.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/wait.h>
#include <unistd.h>

static void *freed_last;

__attribute__((destructor(102))) static void late(void) {
    fb_free(freed_last);
}

static void leak(void) {
    for (int i = 0; i < 3; i++) {
        CHECK(fb_malloc(7000) != NULL);
    }
    fb_free(fb_malloc(7000));
    freed_last = fb_malloc(7000);
    CHECK(fb_malloc(2000000) != NULL);
}

static void make_pool_with_every_byte_in_its_name(void) {
    char name[256] = {0};
    for (int i = 1; i < 256; i++) {
        name[i - 1] = (char)i;
    }
    fb_pool *pool;
    CHECK(fb_pool_create(&(fb_pool_config){.name = name, .block_size = 77}, &pool) == FB_OK);
}

static void destroy_with_blocks_out(void) {
    for (int i = 0; i < 2; i++) {
        fb_pool *pool;
        fb_pool_config config = {.name = "dry", .block_size = 40, .capacity = 3};
        CHECK(fb_pool_create(&config, &pool) == FB_OK);
        fb_pool_free(pool, fb_pool_alloc(pool));
        while (fb_pool_alloc(pool) != NULL) {
        }
        CHECK(fb_pool_destroy(pool) == 3);
    }
    fb_xalloc *xalloc;
    CHECK(fb_xalloc_create(&(fb_xalloc_config){.name = "gone"}, &xalloc) == FB_OK);
    CHECK(fb_xalloc_malloc(xalloc, 10) != NULL && fb_xalloc_malloc(xalloc, 2000000) != NULL);
    CHECK(fb_xalloc_destroy(xalloc) == 2);
}

static void destroy_many(size_t thread, void *unused) {
    (void)thread, (void)unused;
    for (int i = 0; i < 1500; i++) {
        char name[32];
        snprintf(name, sizeof name, "pool %d", i);
        fb_pool *pool;
        fb_pool_config config = {.name = name, .block_size = 8, .capacity = 1};
        CHECK(fb_pool_create(&config, &pool) == FB_OK && fb_pool_alloc(pool) != NULL);
        CHECK(fb_pool_destroy(pool) == 1);
    }
}

/* As a daemon does. Whatever it opens next takes the lowest numbers. */
static void replace_descriptors(int last) {
    for (int descriptor = STDERR_FILENO; descriptor <= last; descriptor++) {
        close(descriptor);
    }
    CHECK(open("data", O_WRONLY | O_CREAT, 0600) == STDERR_FILENO);
    for (int descriptor = STDERR_FILENO + 1; descriptor <= last; descriptor++) {
        CHECK(dup2(STDERR_FILENO, descriptor) == descriptor);
    }
}

static void show_mappings(void) {
    for (int i = 0; i < 48 << 10; i++) {
        CHECK(fb_malloc(1000) != NULL);
    }
    FILE *maps = fopen("/proc/self/smaps", "r");
    CHECK(maps != NULL);
    for (char line[512]; fgets(line, sizeof line, maps) != NULL;) {
        fputs(line, stdout);
    }
    fclose(maps);
}

static void step(const char *name) {
    if (strcmp(name, "leak") == 0) {
        leak();
    } else if (strcmp(name, "name") == 0) {
        make_pool_with_every_byte_in_its_name();
    } else if (strcmp(name, "destroy") == 0) {
        destroy_with_blocks_out();
    } else if (strcmp(name, "destroy-many") == 0) {
        crew_run(2, destroy_many, NULL);
    } else if (strcmp(name, "dlerror") == 0) {
        CHECK(dlerror() == NULL);
    } else if (strcmp(name, "close") == 0) {
        fclose(stderr);
    } else if (strcmp(name, "replace") == 0) {
        replace_descriptors(STDERR_FILENO);
    } else if (strcmp(name, "replace-all") == 0) {
        replace_descriptors(600);
    } else if (strcmp(name, "mappings") == 0) {
        show_mappings();
    } else if (strcmp(name, "fill") == 0) {
        static void *volatile blocks[1000];
        size_t count = 0;
        while (count < COUNT_OF(blocks) && (blocks[count] = fb_malloc(10000)) != NULL) {
            count++;
        }
        printf("%zu", count * 10000);
    } else if (strcmp(name, "secure") == 0) {
        printf("%lu\n", getauxval(AT_SECURE));
    } else {
        CHECK(strcmp(name, "fork") == 0);
        CHECK(fork() == 0 || wait(NULL) > 0);
    }
}

int main(int count, char **arguments) {
    for (int i = 1; i < count; i++) {
        step(arguments[i]);
    }
    return 0;
}
