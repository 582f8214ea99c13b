/* Users keep their plans. version1.inc is one: it must go on working, and is never edited. */
#include "report/choose.h"
#include "report/header.h"
#include "version1.inc"

#include <criterion/criterion.h>
#include <fbmt/fbmt.h>
#include <string.h>

FB_XALLOC_DEFINE(stored, FB_PLAN_CLASSES);

#if !FB_GUARD_ && UINTPTR_MAX > UINT32_MAX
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

static bool append(void *text, const char *bytes, size_t length) {
    strncat(text, bytes, length);
    return true;
}

Test(format, the_writer_keeps_to_version_1) {
    fb_choice choice = {1, 20, 214640, 3, {{24, 120, 100, 16}, {1000, 9, 7, 0}, {100008, 2, 1, 0}}};
    char written[1024] = "", expected[1024] = "";
    cr_assert(fb_planner_fill(append, written, &choice));
    FILE *file = fopen(FIXTURE, "r");
    cr_assert(file != NULL && fread(expected, 1, sizeof expected - 1, file) > 0);
    fclose(file);
    cr_assert_str_eq(written, expected);
}
