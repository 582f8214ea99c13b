/* Users keep their plans. version1.inc is one: it must go on working, and is never edited. */
#include "report/choose.h"
#include "report/header.h"
#include "support/check.h"
#include "version1.inc"

#include <criterion/criterion.h>
#include <fbmt/fbmt.h>
#include <string.h>

FB_XALLOC_DEFINE(stored, FB_PLAN_CLASSES);

#if UINTPTR_MAX > UINT32_MAX
_Static_assert(sizeof fb_blocks_of_stored + sizeof fb_books_of_stored == 214640, "its total bytes");
#endif

static const fb_size_class run[] = {{20, 100}, {1000, 7}, {100000, 1}};

Test(format, a_version_1_plan_serves_its_run) {
    for (size_t i = 0; i < 3; i++) {
        for (size_t n = 0; n < run[i].capacity; n++) {
            cr_assert_not_null(fb_xalloc_malloc(stored, run[i].size));
        }
    }
    cr_assert_eq(fb_xalloc_destroy(stored), 108);
}

static char written[1 << 16];

static bool keep_text(void *length, const char *bytes, size_t count) {
    CHECK(count < sizeof written);
    memcpy(written, bytes, *(size_t *)length = count);
    return true;
}

static size_t print_plan(const fb_choice *choice) {
    size_t length = 0;
    fb_text text = {.write = keep_text, .target = &length};
    fb_plan_print(choice, false, &text);
    CHECK(fb_text_flush(&text));
    return length;
}

Test(format, the_writer_keeps_to_version_1) {
    fb_choice choice = {1, 20, 214640, 3, {{24, 120, 100, 16}, {1000, 9, 7, 0}, {100008, 2, 1, 0}}};
    static char expected[1024];
    size_t length = print_plan(&choice);
    FILE *file = fopen(FIXTURE, "r");
    cr_assert(file != NULL && fread(expected, 1, sizeof expected - 1, file) > 0);
    fclose(file);
    cr_assert_eq(length, strlen(expected));
    cr_assert_arr_eq(written, expected, length);
    cr_assert(fb_is_plan(expected, &(uint64_t){0}));
}

Test(format, the_longest_plan_fits_and_is_a_plan) {
    static fb_choice choice = {SIZE_MAX, UINT_MAX, UINT64_MAX, FB_MAX_CLASSES, {{0}}};
    for (size_t i = 0; i < FB_MAX_CLASSES; i++) {
        choice.classes[i] = (fb_chosen_class){SIZE_MAX, UINT64_MAX, UINT64_MAX, UINT_MAX};
    }
    cr_assert(print_plan(&choice) != 0 && fb_is_plan(written, &(uint64_t){0}));
}

#define LIST "#define FB_PLAN_CLASSES(X) \\\n X(8, 1)"

Test(format, an_edited_plan_is_one_and_a_source_file_is_not) {
    static const char *const plans[] = {
        LIST, "// mine\n\n" LIST " /* two\nlines */ X(sizeof(node), 2 * 9)\n/* end */\n",
        "#define FB_PLAN_CLASSES(X) \\\r\n X(8, 1)\r\n"};
    static const char *const others[] = {
        "/* notes */\n", "/* " LIST,          "/*/",           "int x;\n" LIST,
        LIST "\nint x;", LIST " // \nint x;", "#define N 1\n", "/* FB_PLAN_CLASSES */ int x;"};
    for (size_t i = 0; i < COUNT_OF(plans); i++) {
        cr_assert(fb_is_plan(plans[i], &(uint64_t){0}), "%s", plans[i]);
    }
    for (size_t i = 0; i < COUNT_OF(others); i++) {
        cr_assert_not(fb_is_plan(others[i], &(uint64_t){0}), "%s", others[i]);
    }
}
