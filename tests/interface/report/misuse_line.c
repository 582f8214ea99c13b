/* The line that the default misuse handler writes, whatever the name. */
#include <criterion/criterion.h>
#include <fbmt/error.h>
#include <signal.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#define START "libfbmt: double free: 0x10 in "

/* What follows START. */
static const char *shown(const char *name) {
    static char line[1024];
    int ends[2], status;
    cr_assert_eq(pipe(ends), 0);
    pid_t child = fork();
    if (child == 0) {
        setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
        dup2(ends[1], STDERR_FILENO);
        fb_report_misuse(FB_DOUBLE_FREE, (void *)0x10, name);
        _exit(0);
    }
    close(ends[1]);
    cr_assert(waitpid(child, &status, 0) == child && WIFSIGNALED(status));
    cr_assert_eq(WTERMSIG(status), SIGABRT);
    memset(line, 0, sizeof line);
    cr_assert_gt(read(ends[0], line, sizeof line - 1), 0);
    close(ends[0]);
    cr_assert_arr_eq(line, START, strlen(START));
    return line + strlen(START);
}

Test(misuse_line, a_name_stays_text) {
    cr_assert_str_eq(shown("caf\xc3\xa9 \xf0\x9f\x98\x80"), "caf\xc3\xa9 \xf0\x9f\x98\x80\n");
    cr_assert_str_eq(shown("\xff\x9b \xe2\x82"), "\\xff\\x9b \\xe2\\x82\n");
    cr_assert_str_eq(shown("\n\xc2\x9b\xe2\x80\xa8\\"), "\\u000a\\u009b\\u2028\\\\\n");
}

Test(misuse_line, a_long_name_is_cut_between_characters) {
    static const char *const units[][2] = {{"\xf0\x9f\x98\x80", "\xf0\x9f\x98\x80"},
                                           {"\x01", "\\u0001"}};
    for (size_t unit = 0; unit < 2; unit++) {
        size_t given = strlen(units[unit][0]), length = strlen(units[unit][1]);
        for (size_t shift = 0; shift < length; shift++) {
            char name[2000] = {0};
            memset(name, 'a', shift);
            for (size_t i = 0; i < 300; i++) {
                memcpy(name + shift + i * given, units[unit][0], given);
            }
            const char *line = shown(name);
            const char *rest = line + shift;
            while (strncmp(rest, units[unit][1], length) == 0) {
                rest += length;
            }
            cr_assert_str_eq(rest, "...\n");
            cr_assert_gt(rest - line, 200);
        }
    }
}
