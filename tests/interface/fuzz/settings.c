/* A fuzz target: gives its input to each environment variable's parser, and compares the result
 * with a reading made with libc's own functions. */
#include "report/settings.h"
#include "interface/fuzz/input.h"
#include "support/check.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#define QUOTES "\"'"

static bool is_one_of(const char *word, const char *a, const char *b, const char *c,
                      const char *d) {
    return !strcasecmp(word, a) || !strcasecmp(word, b) || !strcasecmp(word, c) ||
           !strcasecmp(word, d);
}

static bool read_number(const char *word, const char *unit, unsigned long least, unsigned long most,
                        unsigned *result) {
    char *end;
    unsigned long number = strtoul(word, &end, 10);
    bool good = isdigit((unsigned char)*word) && (*end == '\0' || !strcasecmp(end, unit)) &&
                number >= least && number <= most;
    *result = good ? (unsigned)number : *result;
    return good;
}

/* `word` has no spaces at its ends, and is not empty. */
static bool read_value(fb_settings *settings, fb_variable variable, const char *word) {
    bool on = is_one_of(word, "1", "on", "true", "yes");
    bool off = is_one_of(word, "0", "off", "false", "no");
    bool json = !strcasecmp(word, "json");
    if (variable == FB_VARIABLE_STATS && (on || off || json)) {
        settings->stats = json ? FB_JSON_AT_EXIT : on ? FB_TABLE_AT_EXIT : FB_NO_STATS;
    } else if (variable == FB_VARIABLE_HUGE_PAGES && (on || off)) {
        settings->huge_pages = on;
    } else if (variable == FB_VARIABLE_PLAN && strlen(word) < 4096 && !strchr(QUOTES, *word) &&
               !strchr(QUOTES, word[strlen(word) - 1])) {
        settings->plan = on ? "fbmt_plan.h" : off || !strcasecmp(word, "none") ? "" : word;
        settings->plan_length = strlen(settings->plan);
    } else if (variable == FB_VARIABLE_MARGIN) {
        return read_number(word, "%", 0, 1000, &settings->margin);
    } else if (variable == FB_VARIABLE_DECAY) {
        return off || read_number(word, "s", 1, 86400, &settings->decay);
    } else {
        return variable == FB_VARIABLE_CLASSES &&
               read_number(word, "", 1, 255, &settings->most_classes);
    }
    return true;
}

static char *without_spaces(char *word) {
    word += strspn(word, " \t\n\v\f\r");
    for (size_t end = strlen(word); end > 0 && isspace((unsigned char)word[end - 1]);) {
        word[--end] = '\0';
    }
    return word;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    char *value = strndup((const char *)data, size);
    CHECK(value != NULL);
    char *copy = strdup(value);
    CHECK(copy != NULL);
    char *word = without_spaces(copy);
    size_t length = strlen(word);
    if (length >= 2 && strchr(QUOTES, *word) && word[length - 1] == *word) {
        word[length - 1] = '\0';
        word = without_spaces(word + 1);
    }
    for (fb_variable variable = 0; variable < FB_VARIABLES; variable++) {
        fb_settings got = FB_DEFAULT_SETTINGS;
        fb_settings due = FB_DEFAULT_SETTINGS;
        CHECK(fb_settings_parse(&got, variable, value) ==
              (*word == '\0' || read_value(&due, variable, word)));
        CHECK(got.stats == due.stats && got.huge_pages == due.huge_pages);
        CHECK(got.margin == due.margin && got.most_classes == due.most_classes);
        CHECK(got.decay == due.decay && got.plan_length == due.plan_length);
        CHECK(got.plan_length == 0 || memcmp(got.plan, due.plan, got.plan_length) == 0);
    }
    free(copy);
    free(value);
    return 0;
}
