/* A fuzz target: gives its input to each environment variable's parser, and compares the result
 * with a reading made with libc's own functions. */
#include "survey/settings.h"
#include "interface/fuzz/input.h"
#include "support/check.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#define DIGITS "0123456789"
#define SPACES " \t\n\v\f\r"
#define QUOTES "\"'"

#define ONE_OF(word, ...) is_one_of(word, (const char *const[]){__VA_ARGS__, NULL})

static bool is_one_of(const char *word, const char *const *list) {
    while (*list != NULL && strcasecmp(word, *list) != 0) {
        list++;
    }
    return *list != NULL;
}

static char *without_spaces(char *word) {
    word += strspn(word, SPACES);
    for (size_t end = strlen(word); end > 0 && isspace((unsigned char)word[end - 1]);) {
        word[--end] = '\0';
    }
    return word;
}

static bool read_period(const char *at, unsigned *result) {
    size_t digits = strspn(at, DIGITS);
    unsigned long long whole = digits != 0 ? strtoull(at, NULL, 10) : 0;
    at += digits + (at[digits] == '.');
    size_t places = strspn(at, DIGITS);
    char part[] = "000";
    if (digits + places == 0 || places >= sizeof part || whole > 86400000) {
        return false;
    }
    memcpy(part, at, places);
    const char *unit = at + places + strspn(at + places, SPACES);
    unsigned long long each = ONE_OF(unit, "ms", "msec", "millisecond", "milliseconds")   ? 1
                              : ONE_OF(unit, "", "s", "sec", "secs", "second", "seconds") ? 1000
                              : ONE_OF(unit, "m", "min", "mins", "minute", "minutes")     ? 60000
                              : ONE_OF(unit, "h", "hr", "hrs", "hour", "hours")           ? 3600000
                                                                                          : 0;
    unsigned long long sum = whole * each + (strtoull(part, NULL, 10) * each + 999) / 1000;
    bool good = each != 0 && sum <= 86400000;
    *result = good ? (unsigned)sum : *result;
    return good;
}

static bool read_number(const char *word, const char *unit, unsigned long least, unsigned long most,
                        unsigned *result) {
    char *end;
    unsigned long number = strtoul(word, &end, 10);
    bool good = isdigit((unsigned char)*word) &&
                (*end == '\0' || !strcmp(end + strspn(end, SPACES), unit)) && number >= least &&
                number <= most;
    *result = good ? (unsigned)number : *result;
    return good;
}

static bool read_bytes(const char *at, size_t *result) {
    size_t digits = strspn(at, DIGITS);
    const char *part = at + digits + (at[digits] == '.');
    size_t places = at[digits] == '.' ? strspn(part, DIGITS) : 0;
    const char *unit = part + places + strspn(part + places, SPACES);
    int power =
        ONE_OF(unit, "", "b", "byte", "bytes")                                             ? 0
        : ONE_OF(unit, "k", "kb", "ki", "kib", "kbyte", "kbytes", "kilobyte", "kilobytes") ? 10
        : ONE_OF(unit, "m", "mb", "mi", "mib", "mbyte", "mbytes", "meg", "megs", "megabyte",
                 "megabytes")
            ? 20
        : ONE_OF(unit, "g", "gb", "gi", "gib", "gbyte", "gbytes", "gig", "gigs", "gigabyte",
                 "gigabytes")
            ? 30
        : ONE_OF(unit, "t", "tb", "ti", "tib", "tbyte", "tbytes", "terabyte", "terabytes") ? 40
                                                                                           : -1;
    unsigned long long sum = digits != 0 ? strtoull(at, NULL, 10) : 0;
    if (digits + places == 0 || power < 0 || sum > (unsigned long long)PTRDIFF_MAX >> power) {
        return false;
    }
    /* Each doubling of the decimal fraction carries out one bit. */
    char *fraction = strndup(part, places);
    CHECK(fraction != NULL);
    for (int bit = 0; bit < power; bit++) {
        int carry = 0;
        for (size_t i = places; i-- > 0; carry /= 10) {
            carry += 2 * (fraction[i] - '0');
            fraction[i] = (char)('0' + carry % 10);
        }
        sum = 2 * sum + (unsigned)carry;
    }
    free(fraction);
    bool good = strspn(part, "0") >= places || (power != 0 && sum != 0);
    *result = good ? (size_t)sum : *result;
    return good;
}

/* `word` has no spaces at its ends, and is not empty. */
static bool read_value(fb_settings *settings, fb_variable variable, const char *word) {
    bool on = ONE_OF(word, "1", "on", "true", "yes", "y", "enable", "enabled");
    bool off = ONE_OF(word, "0", "off", "false", "no", "n", "disable", "disabled", "none", "never");
    bool json = !strcasecmp(word, "json");
    if (variable == FB_VARIABLE_STATS && (on || off || json)) {
        settings->stats = json ? FB_JSON_AT_EXIT : on ? FB_TABLE_AT_EXIT : FB_NO_STATS;
    } else if (variable == FB_VARIABLE_HUGE_PAGES && (on || off)) {
        settings->huge_pages = on;
    } else if (variable == FB_VARIABLE_PLAN && strlen(word) < 4096 && !strchr(QUOTES, *word) &&
               !strchr(QUOTES, word[strlen(word) - 1])) {
        settings->plan = on                       ? "fbmt_plan.h"
                         : off                    ? ""
                         : ONE_OF(word, "stdout") ? "/dev/stdout"
                         : ONE_OF(word, "stderr") ? "/dev/stderr"
                                                  : word;
        settings->plan_length = strlen(settings->plan);
    } else if (variable == FB_VARIABLE_MARGIN) {
        return read_number(word, "%", 0, 1000, &settings->margin);
    } else if (variable == FB_VARIABLE_LIMIT) {
        return off || ONE_OF(word, "unlimited") || read_bytes(word, &settings->limit);
    } else if (variable == FB_VARIABLE_DECAY) {
        return off || read_period(on && *word != '1' ? "10" : word, &settings->decay);
    } else {
        return variable == FB_VARIABLE_CLASSES &&
               read_number(word, "", 1, 255, &settings->most_classes);
    }
    return true;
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
        CHECK(got.decay == due.decay && got.limit == due.limit &&
              got.plan_length == due.plan_length);
        CHECK(got.plan_length == 0 || memcmp(got.plan, due.plan, got.plan_length) == 0);
    }
    free(copy);
    free(value);
    return 0;
}
