/* The values of the environment variables. */
#include "survey/settings.h"

#include <criterion/criterion.h>
#include <string.h>

#define EACH(value, ...)                                                                           \
    for (const char *const *at = (const char *const[]){__VA_ARGS__, NULL}, *(value);               \
         ((value) = *at) != NULL; at++)

static fb_settings parsed(fb_variable variable, const char *value) {
    fb_settings settings = FB_DEFAULT_SETTINGS;
    cr_assert(fb_settings_parse(&settings, variable, value), "refused \"%s\"", value);
    return settings;
}

static void assert_unchanged(fb_variable variable, const char *value, bool accepted) {
    fb_settings settings = {FB_JSON_AT_EXIT, true, "kept", 4, 7, 9, 11, 13};
    cr_assert_eq(fb_settings_parse(&settings, variable, value), accepted, "\"%s\"", value);
    cr_assert(settings.stats == FB_JSON_AT_EXIT && settings.huge_pages &&
              settings.plan_length == 4 && settings.margin == 7 && settings.most_classes == 9 &&
              settings.decay == 11 && settings.limit == 13);
}

Test(settings, switches_ignore_case_and_spaces) {
    EACH(value, "1", "on", "ON", " True", "yEs\t\n", "y", "Y", "enabled") {
        cr_assert_eq(parsed(FB_VARIABLE_STATS, value).stats, FB_TABLE_AT_EXIT);
        cr_assert(parsed(FB_VARIABLE_HUGE_PAGES, value).huge_pages);
        cr_assert_str_eq(parsed(FB_VARIABLE_PLAN, value).plan, "fbmt_plan.h");
    }
    EACH(value, "0", "off", " OFF ", "False", "no\r", "n", "N", "none", "disable") {
        cr_assert_eq(parsed(FB_VARIABLE_STATS, value).stats, FB_NO_STATS);
        cr_assert_not(parsed(FB_VARIABLE_HUGE_PAGES, value).huge_pages);
        cr_assert_eq(parsed(FB_VARIABLE_PLAN, value).plan_length, 0);
    }
    cr_assert_eq(parsed(FB_VARIABLE_STATS, " Json ").stats, FB_JSON_AT_EXIT);
}

Test(settings, blank_and_bad_values_change_nothing) {
    for (fb_variable variable = 0; variable < FB_VARIABLES; variable++) {
        assert_unchanged(variable, "", true);
        assert_unchanged(variable, " \t ", true);
    }
    EACH(value, "2", "o", "onn", "o n", "jso", "jsonx", "01", "-1", "\xff") {
        assert_unchanged(FB_VARIABLE_STATS, value, false);
        assert_unchanged(FB_VARIABLE_HUGE_PAGES, value, false);
    }
    assert_unchanged(FB_VARIABLE_HUGE_PAGES, "json", false);
    EACH(value, "-1", "+1", "1001", "1.5", "1 0", "%", "5%%", "0x10", "4294967297", "ten") {
        assert_unchanged(FB_VARIABLE_MARGIN, value, false);
        assert_unchanged(FB_VARIABLE_CLASSES, value, false);
    }
    EACH(value, "0", "256", "5%") {
        assert_unchanged(FB_VARIABLE_CLASSES, value, false);
    }
}

Test(settings, numbers_reach_their_limits) {
    cr_assert_eq(parsed(FB_VARIABLE_MARGIN, "0").margin, 0);
    cr_assert_eq(parsed(FB_VARIABLE_MARGIN, " 035% ").margin, 35);
    cr_assert_eq(parsed(FB_VARIABLE_MARGIN, "1000").margin, 1000);
    cr_assert_eq(parsed(FB_VARIABLE_CLASSES, "1").most_classes, 1);
    cr_assert_eq(parsed(FB_VARIABLE_CLASSES, "255").most_classes, 255);
}

Test(settings, a_decay_is_a_period_or_a_switch) {
    EACH(value, "10", "10s", " 010S ", "'10s'", "10 s", "10 seconds", "10.0", "10000ms", "on") {
        cr_assert_eq(parsed(FB_VARIABLE_DECAY, value).decay, 10000, "%s", value);
    }
    EACH(value, "500ms", "500 MS", "0.5", ".5s") {
        cr_assert_eq(parsed(FB_VARIABLE_DECAY, value).decay, 500, "%s", value);
    }
    EACH(value, "90", "1.5m", "1.5 min", "0.025h") {
        cr_assert_eq(parsed(FB_VARIABLE_DECAY, value).decay, 90000, "%s", value);
    }
    EACH(value, "86400", "1440m", "24h") {
        cr_assert_eq(parsed(FB_VARIABLE_DECAY, value).decay, 86400000, "%s", value);
    }
    cr_assert_eq(parsed(FB_VARIABLE_DECAY, "1").decay, 1000);
    cr_assert_eq(parsed(FB_VARIABLE_DECAY, "0.1ms").decay, 1);
    EACH(value, "off", "0", "No", "0s") {
        fb_settings settings = {.decay = 5};
        cr_assert(fb_settings_parse(&settings, FB_VARIABLE_DECAY, value) && settings.decay == 0);
    }
    EACH(value, "s", ".", "10ss", "1 0", "1..5", "1.2.3", "1,5", "0.0001", "-1", "86401",
         "4294967297") {
        assert_unchanged(FB_VARIABLE_DECAY, value, false);
    }
}

Test(settings, a_limit_is_bytes_with_any_usual_unit) {
    EACH(value, "536870912", "512M", "512 MiB", "512mb", "'524288 K'", ".5g", "0.50000 GB") {
        cr_assert_eq(parsed(FB_VARIABLE_LIMIT, value).limit, 512 << 20, "%s", value);
    }
    cr_assert_eq(parsed(FB_VARIABLE_LIMIT, "1.5g").limit, 1536 << 20);
    cr_assert_eq(parsed(FB_VARIABLE_LIMIT, "1").limit, 1);
    EACH(value, "0", "off", "0M", "unlimited") {
        fb_settings settings = {.limit = 5};
        cr_assert(fb_settings_parse(&settings, FB_VARIABLE_LIMIT, value) && settings.limit == 0);
    }
    EACH(value, "on", "M", ".", "-1", "1.5", "1,5g", "1e9", "50%", "5 5", "0.0001k", "99999999999G",
         "18446744073709551617") {
        assert_unchanged(FB_VARIABLE_LIMIT, value, false);
    }
}

Test(settings, a_path_keeps_its_case_and_inner_spaces) {
    fb_settings settings = parsed(FB_VARIABLE_PLAN, "  My Plan.h ");
    cr_assert_eq(settings.plan_length, 9);
    cr_assert_arr_eq(settings.plan, "My Plan.h", 9);

    static char path[4097];
    memset(path, 'a', 4095);
    cr_assert_eq(parsed(FB_VARIABLE_PLAN, path).plan_length, 4095);
    path[4095] = 'a';
    assert_unchanged(FB_VARIABLE_PLAN, path, false);
}

Test(settings, a_pair_of_quotes_comes_off) {
    cr_assert_eq(parsed(FB_VARIABLE_STATS, " \"json\" ").stats, FB_JSON_AT_EXIT);
    cr_assert_eq(parsed(FB_VARIABLE_MARGIN, "' 5% '").margin, 5);
    fb_settings settings = parsed(FB_VARIABLE_PLAN, "\"it's.h\"");
    cr_assert_eq(settings.plan_length, 6);
    cr_assert_arr_eq(settings.plan, "it's.h", 6);
    assert_unchanged(FB_VARIABLE_PLAN, "\"\"", true);
    EACH(value, "\"", "\"plan.h", "plan.h'", "\"plan.h'", "\"'plan.h'\"") {
        assert_unchanged(FB_VARIABLE_PLAN, value, false);
    }
}
