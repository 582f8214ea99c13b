/* The line that the default misuse handler writes, whatever the name. */
#include "support/child.h"

#include <criterion/criterion.h>
#include <fbmt/error.h>
#include <string.h>

#define START "libfbmt: double free: 0x10 in "

static const char *reported_name;

static void report(void) {
    fb_report_misuse(FB_DOUBLE_FREE, (void *)0x10, reported_name);
}

/* What follows START. */
static const char *shown(const char *name) {
    reported_name = name;
    const char *line = abort_message(report);
    cr_assert_not_null(line);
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
