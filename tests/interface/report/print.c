/* fb_stats_print, byte for byte. environment.py gives the JSON to a real parser. */
#include "support/check.h"

#include <criterion/criterion.h>
#include <fbmt/fbmt.h>
#include <pthread.h>
#include <string.h>

static const char *printed(fb_stats_format format) {
    static char text[1 << 16];
    FILE *stream = fmemopen(text, sizeof text, "w");
    cr_assert(fb_stats_print(stream, format));
    fclose(stream);
    return text;
}

static fb_pool *pool_named(const char *name) {
    fb_pool *pool;
    fb_pool_config config = {.name = name, .block_size = 48, .capacity = 2};
    cr_assert_eq(fb_pool_create(&config, &pool), FB_OK);
    return pool;
}

Test(print, nothing_in_use) {
    cr_assert_str_eq(printed(FB_STATS_JSON), "{\"pools\":[]}\n");
}

Test(print, every_count_is_in_its_place) {
    fb_pool *pool = pool_named("events");
    for (int i = 0; i < 5; i++) {
        fb_pool_free(pool, fb_pool_alloc(pool));
    }
    void *first = fb_pool_alloc(pool);
    for (int i = 0; i < 4; i++) {
        fb_pool_alloc(pool);
    }
    fb_pool_free(pool, first);
    cr_assert_str_eq(
        printed(FB_STATS_TABLE),
        "block_size capacity  created   in_use  cached     peak allocations       frees failures "
        "name\n"
        "        48        2        2        1       0        2           7           6        3 "
        "events\n");
    cr_assert_str_eq(printed(FB_STATS_JSON),
                     "{\"pools\":[{\"name\":\"events\",\"block_size\":48,\"capacity\":2,"
                     "\"created\":2,\"in_use\":1,\"cached\":0,\"peak\":2,\"allocations\":7,"
                     "\"frees\":6,\"failures\":3}]}\n");
    fb_pool_destroy(pool);
}

Test(print, names_stay_text) {
    static const char *const cases[][3] = {
        {"a\"b\\c %s", " a\"b\\\\c %s\n", "\"a\\\"b\\\\c %s\""},
        {"\n\x1b\x7f\xc2\x9b", " \\u000a\\u001b\\u007f\\u009b\n",
         "\"\\u000a\\u001b\\u007f\\u009b\""},
        {"\xc3\xa9\xf0\x9f\x90\x9b", " \xc3\xa9\xf0\x9f\x90\x9b\n", "\"\xc3\xa9\xf0\x9f\x90\x9b\""},
        {"\xc0\x80", " \\xc0\\x80\n", "\"\\ufffd\\ufffd\""},                 /* overlong */
        {"\xed\xa0\x80", " \\xed\\xa0\\x80\n", "\"\\ufffd\\ufffd\\ufffd\""}, /* a surrogate */
        {"\xe2\x82", " \\xe2\\x82\n", "\"\\ufffd\\ufffd\""},                 /* cut short */
        {"\xf4\x90\x80\x80", " \\xf4\\x90\\x80\\x80\n", "\"\\ufffd\\ufffd\\ufffd\\ufffd\""},
        {"", " (no name)\n", "\"name\":\"\""}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        fb_pool *pool = pool_named(cases[i][0]);
        cr_assert_not_null(strstr(printed(FB_STATS_TABLE), cases[i][1]), "case %zu", i);
        cr_assert_not_null(strstr(printed(FB_STATS_JSON), cases[i][2]), "case %zu", i);
        fb_pool_destroy(pool);
    }
}

Test(print, a_long_name_is_whole) {
    static char name[10000];
    memset(name, 'n', sizeof name - 1);
    fb_pool *pool = pool_named(name);
    cr_assert_not_null(strstr(printed(FB_STATS_JSON), name));
    fb_pool_destroy(pool);
}

static void *print_while_cancelled(void *stream) {
    pthread_cancel(pthread_self());
    return fb_stats_print(stream, FB_STATS_TABLE) ? stream : NULL;
}

Test(print, is_no_cancellation_point) {
    FILE *stream = tmpfile();
    fb_pool *pool = pool_named("pinned");
    pthread_t thread;
    void *result;
    cr_assert_eq(pthread_create(&thread, NULL, print_while_cancelled, stream), 0);
    cr_assert_eq(pthread_join(thread, &result), 0);
    cr_assert_eq(result, stream);
    fb_pool_destroy(pool);
    fclose(stream);
}

Test(print, failure_is_reported) {
    FILE *full = fopen("/dev/full", "w");
    cr_assert_not_null(full);
    cr_assert_not(fb_stats_print(full, FB_STATS_TABLE));
    fclose(full);
    cr_assert_not(fb_stats_print(NULL, FB_STATS_TABLE));
    cr_assert_not(fb_stats_print(stdout, (fb_stats_format)2));
}
