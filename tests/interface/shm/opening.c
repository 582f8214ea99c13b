/* Each way in which an open can fail gets its own status, and leaves nothing behind. */
#include "common.h"
#include "support/subject.h"
#include "support/usage.h"

#include <criterion/criterion.h>
#include <errno.h>
#include <fcntl.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/mount.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

TestSuite(opening, .init = choose_name, .fini = remove_pool);

static const fb_shm_config usual = {.block_size = 64, .capacity = 100};

static fb_status try_named(const char *name, const fb_shm_config *config) {
    int lowest = dup(0);
    close(lowest);
    fb_shm *view = (fb_shm *)&lowest;
    fb_status status = fb_shm_open(name, config, &view);
    CHECK((status == FB_OK) == (view != NULL));
    fb_shm_close(view);
    CHECK(fcntl(lowest, F_GETFD) < 0);
    return status;
}

#define TRY(...) try_named(pool_name, &(fb_shm_config){__VA_ARGS__})

Test(opening, bad_names) {
    char longest[258] = "/";
    memset(longest + 1, 'x', 256);
    const char *names[] = {NULL, "", "/", "//a", "/a/b", "a/", ".", "/..", longest};
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        cr_expect(try_named(names[i], &usual) == FB_BAD_NAME &&
                      fb_shm_unlink(names[i]) == FB_BAD_NAME,
                  "%zu", i);
    }
    longest[256] = '\0';
    memcpy(longest, pool_name, strlen(pool_name));
    cr_assert(try_named(longest, &usual) == FB_OK && fb_shm_unlink(longest + 1) == FB_OK);
}

Test(opening, bad_configurations) {
    cr_expect_eq(TRY(.capacity = 1), FB_BAD_SIZE);
    cr_expect_eq(TRY(.block_size = 1), FB_BAD_SIZE);
    cr_expect_eq(TRY(.block_size = SIZE_MAX, .capacity = 1), FB_BAD_SIZE);
    cr_expect_eq(TRY(.block_size = 1, .capacity = FB_MAX_CAPACITY + 1), FB_BAD_SIZE);
    cr_expect_eq(TRY(.block_size = FB_MAX_BLOCK_SIZE, .capacity = FB_MAX_CAPACITY), FB_BAD_SIZE);
    cr_expect_eq(TRY(.block_size = 1, .capacity = 1, .alignment = 24), FB_BAD_ALIGNMENT);
    cr_expect_eq(TRY(.block_size = 1, .capacity = 1, .flags = FB_SPILL), FB_BAD_CONFIG);
    cr_expect_eq(TRY(.block_size = 1, .capacity = 1, .mode = 04755), FB_BAD_CONFIG);
    cr_expect_eq(TRY(.block_size = 1, .capacity = 1, .processes = 1U << 20), FB_BAD_CONFIG);
    cr_expect_eq(fb_shm_open(pool_name, &usual, NULL), FB_BAD_CONFIG);
    cr_expect(try_named(pool_name, NULL) == FB_NO_SUCH_POOL &&
              fb_shm_unlink(pool_name) == FB_NO_SUCH_POOL);
}

Test(opening, another_shape) {
    cr_assert_eq(try_named(pool_name, &usual), FB_OK);
    cr_expect_eq(TRY(.block_size = 63, .capacity = 100), FB_POOL_MISMATCH);
    cr_expect_eq(TRY(.block_size = 64, .capacity = 101), FB_POOL_MISMATCH);
    cr_expect_eq(TRY(.block_size = 64, .capacity = 100, .alignment = 64), FB_POOL_MISMATCH);
    cr_expect_eq(TRY(.block_size = 64, .capacity = 100, .processes = 8), FB_POOL_MISMATCH);
    cr_expect_eq(TRY(.block_size = 64, .capacity = 100, .alignment = 16, .processes = 64,
                     .flags = FB_PREFAULT),
                 FB_OK);
}

Test(opening, a_truncated_object_or_any_change_to_its_header) {
    cr_assert_eq(try_named(pool_name, &usual), FB_OK);
    int file = open(pool_path, O_RDWR);
    for (off_t at = 0; at < 40; at++) {
        unsigned char byte;
        CHECK(pread(file, &byte, 1, at) == 1 &&
              pwrite(file, &(char){(char)(byte ^ 0x83)}, 1, at) == 1);
        fb_status status = try_named(pool_name, &usual);
        cr_expect(status == FB_POOL_MISMATCH ||
                  (status == FB_POOL_DAMAGED && (at < 8 || at >= 12)));
        cr_expect(at >= 8 || status == FB_POOL_DAMAGED);
        status = try_named(pool_name, NULL);
        cr_expect(status == FB_POOL_DAMAGED ||
                      (at >= 8 && at < 12 ? status == FB_POOL_MISMATCH : at < 14),
                  "%ld", (long)at);
        CHECK(pwrite(file, &byte, 1, at) == 1);
    }
    const off_t sizes[] = {lseek(file, 0, SEEK_END) - 1, 4096, 39, 0};
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        CHECK(ftruncate(file, sizes[i]) == 0);
        cr_expect(try_named(pool_name, NULL) == FB_POOL_DAMAGED &&
                  try_named(pool_name, &usual) == FB_POOL_DAMAGED);
    }
    cr_assert(fb_shm_unlink(pool_name) == FB_OK && mkdir(pool_path, 0700) == 0);
    cr_expect_eq(try_named(pool_name, &usual), FB_POOL_DAMAGED);
}

static void hold_a_view(void) {
    join_pool();
    stop_here();
}

Test(opening, views_run_out_and_a_dead_process_leaves_its_place) {
    fb_shm *view;
    fb_shm_config config = {.block_size = 8, .capacity = 1, .processes = 2};
    cr_assert_eq(fb_shm_open(pool_name, &config, &view), FB_OK);
    pid_t child = start_stopped(hold_a_view);
    cr_expect_eq(try_named(pool_name, NULL), FB_NO_VIEW_LEFT);
    kill_child(child);
    cr_expect(try_named(pool_name, NULL) == FB_OK && try_named(pool_name, NULL) == FB_OK);
}

static void open_as_a_stranger(void) {
    bool root = geteuid() == 0;
    if (root && setuid(65534) != 0) {
        _exit(77);
    }
    CHECK(try_named(pool_name, NULL) == FB_NO_PERMISSION &&
          try_named(pool_name, &usual) == FB_NO_PERMISSION);
    CHECK(!root || fb_shm_unlink(pool_name) == FB_NO_PERMISSION);
}

static void expect_to_pass(void (*work)(void), const char *needs) {
    int status = wait_for(start_child(work));
    if (WIFEXITED(status) && WEXITSTATUS(status) == 77) {
        cr_skip_test("this needs %s", needs);
    }
    cr_assert_eq(status, 0);
}

Test(opening, the_mode_is_as_asked_and_keeps_others_out) {
    struct stat about;
    umask(077);
    cr_assert_eq(TRY(.block_size = 64, .capacity = 100, .mode = 0664), FB_OK);
    cr_assert(stat(pool_path, &about) == 0 && (about.st_mode & 0777) == 0664 &&
              chmod(pool_path, 0444) == 0);
    expect_to_pass(open_as_a_stranger, "a second user");
}

static void fill_a_small_folder(void) {
    if (unshare(CLONE_NEWNS) != 0 || mount(NULL, "/", NULL, MS_REC | MS_PRIVATE, NULL) != 0 ||
        mount("tmpfs", "/dev/shm", "tmpfs", 0, "size=1m") != 0) {
        _exit(77);
    }
    fb_shm *view = create_pool(KIB, 600);
    CHECK(try_named("/second", &(fb_shm_config){.block_size = KIB, .capacity = 600}) ==
          FB_NO_SHARED_MEMORY);
    int filler = open("/dev/shm/filler", O_RDWR | O_CREAT, 0600);
    while (write(filler, pool_name, sizeof pool_name) > 0) {
    }
    CHECK(try_named("/second", &usual) == FB_NO_SHARED_MEMORY &&
          access("/dev/shm/second", F_OK) != 0);
    CHECK(blocks_free(join_pool()) == 600 && fb_shm_close(view) == 0);

    /* As a creator leaves it that dies before it has set the memory aside. */
    CHECK(fallocate(open(pool_path, O_RDWR), FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, 64 * KIB,
                    128 * KIB) == 0);
    while (write(filler, pool_name, sizeof pool_name) > 0) {
    }
    CHECK(try_named(pool_name, NULL) == FB_NO_SHARED_MEMORY);
    CHECK(ftruncate(filler, 0) == 0 && blocks_free(join_pool()) == 600);
}

Test(opening, no_room_is_a_status_and_never_a_later_signal) {
    expect_to_pass(fill_a_small_folder, "leave to mount a tmpfs of its own");
}

static void mount_an_overlay(void) {
    if (unshare(CLONE_NEWNS) != 0 || mount(NULL, "/", NULL, MS_REC | MS_PRIVATE, NULL) != 0 ||
        mount("tmpfs", "/dev/shm", "tmpfs", 0, NULL) != 0) {
        _exit(77);
    }
    CHECK(chdir("/dev/shm") == 0 && mkdir("low", 0700) == 0 && mkdir("up", 0700) == 0 &&
          mkdir("work", 0700) == 0);
    CHECK(try_named("/old", &usual) == FB_OK && rename("old", "up/old") == 0);
    if (mount("overlay", "/dev/shm", "overlay", 0, "lowerdir=low,upperdir=up,workdir=work") != 0) {
        _exit(77);
    }
    fb_shm *view;
    CHECK(fb_shm_open("/old", NULL, &view) == FB_SYSTEM_ERROR && errno == ENOLCK);
    CHECK(try_named("/new", &usual) == FB_SYSTEM_ERROR && access("/dev/shm/new", F_OK) != 0);

    /* Only the file is on the overlay, and its folder says nothing of that. */
    int file = open("/dev/shm/old", O_PATH);
    char source[32];
    (void)snprintf(source, sizeof source, "/proc/self/fd/%d", file);
    CHECK(mount("tmpfs", "/dev/shm", "tmpfs", 0, NULL) == 0 && mknod(pool_path, 0600, 0) == 0 &&
          mount(source, pool_path, NULL, MS_BIND, NULL) == 0);
    CHECK(fb_shm_open(pool_name, NULL, &view) == FB_SYSTEM_ERROR && errno == ENOLCK);
}

Test(opening, overlayfs_cannot_tell_who_is_alive_and_is_refused) {
    expect_to_pass(mount_an_overlay, "leave to mount an overlay of its own");
}

static void create_under_limits(void) {
    const fb_shm_config large = {.block_size = MIB, .capacity = 5};
    struct rlimit was;
    CHECK(getrlimit(RLIMIT_FSIZE, &was) == 0 &&
          setrlimit(RLIMIT_FSIZE, &(struct rlimit){MIB, was.rlim_max}) == 0);
    CHECK(try_named(pool_name, &large) == FB_NO_SHARED_MEMORY && access(pool_path, F_OK) != 0);
    CHECK(setrlimit(RLIMIT_FSIZE, &was) == 0);
#if !defined(__SANITIZE_ADDRESS__) && !defined(__SANITIZE_THREAD__) /* they make mlockall a no-op  \
                                                                     */
    if ((geteuid() == 0 && setuid(65534) != 0) ||
        setrlimit(RLIMIT_MEMLOCK, &(struct rlimit){8 * MIB, 8 * MIB}) != 0) {
        _exit(77);
    }
    CHECK(mlockall(MCL_FUTURE) == 0);
    CHECK(TRY(.block_size = MIB, .capacity = 9) == FB_NO_MEMORY && access(pool_path, F_OK) != 0);
    CHECK(try_named(pool_name, &large) == FB_OK);
#endif
}

Test(opening, a_limit_of_the_process_is_a_status_and_leaves_no_name) {
    expect_to_pass(create_under_limits, "leave to lock 8 MiB");
}

Test(opening, too_many_open_files_are_told_by_errno) {
    struct rlimit limit;
    fb_shm *view;
    CHECK(getrlimit(RLIMIT_NOFILE, &limit) == 0 &&
          setrlimit(RLIMIT_NOFILE, &(struct rlimit){3, limit.rlim_max}) == 0);
    bool told = fb_shm_open(pool_name, &usual, &view) == FB_SYSTEM_ERROR && errno == EMFILE;
    CHECK(setrlimit(RLIMIT_NOFILE, &limit) == 0);
    cr_assert(told);
}

enum { RACERS = 6 };
static atomic_uint *arrived;

/* Half want one shape and half another. Those of the winning shape each send a block. */
static void race_to_create(void) {
    size_t capacity = 10 + (*arrived)++ % 2;
    while (*arrived < RACERS) {
        sched_yield();
    }
    fb_shm *view;
    fb_status status =
        fb_shm_open(pool_name, &(fb_shm_config){.block_size = 64, .capacity = capacity}, &view);
    CHECK(status == FB_POOL_MISMATCH ||
          (status == FB_OK && fb_shm_handle_of(view, fb_shm_alloc(view)) != 0));
}

Test(opening, racing_creators_make_one_pool) {
    arrived = shared_memory(sizeof *arrived);
    for (size_t round = 0; round < 30; round++) {
        pid_t racers[RACERS];
        *arrived = 0;
        for (size_t i = 0; i < RACERS; i++) {
            racers[i] = start_child(race_to_create);
        }
        for (size_t i = 0; i < RACERS; i++) {
            cr_assert_eq(wait_for(racers[i]), 0);
        }
        fb_shm *view = join_pool();
        cr_assert(fb_shm_reclaim(view) == RACERS / 2 && blocks_free(view) >= 10);
        cr_assert(fb_shm_close(view) == 0 && fb_shm_unlink(pool_name) == FB_OK);
    }
}
