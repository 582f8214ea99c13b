/* Without <ctype.h> and strtod, which follow the locale. */
#include "survey/settings.h"
#include "port/bits.h"
#include "port/env.h"

#include <string.h>
#include <strings.h>

#define SWITCH_WORDS "1, 0, on, off, true, false, yes or no"
#define DIGITS "0123456789"
#define DEFAULT_PLAN "fbmt_plan.h"
#define MOST_MARGIN 1000U
#define SPACES " \t\n\v\f\r"
#define NO_NUMBER ((uint64_t)1 << 40)
#define USUAL_DECAY "10s"
#define MOST_DECAY 86400000U

static const char *const variables[FB_VARIABLES][2] = {
    {"FBMT_STATS", "json, " SWITCH_WORDS},
    {"FBMT_HUGE_PAGES", SWITCH_WORDS},
    {"FBMT_PLAN", "a path of under 4096 bytes with no stray quote, stdout, stderr, " SWITCH_WORDS},
    {"FBMT_PLAN_MARGIN", "a whole percentage from 0 to 1000"},
    {"FBMT_PLAN_CLASSES", "a whole number from 1 to 255"},
    {"FBMT_LIMIT", "a number of bytes, such as 65536, 512M, 512 MiB or 1.5g; or off"},
    {"FBMT_DECAY", "a period from 1ms to 24h, such as 10, 2.5s, 500ms or 1m; on or off"}};
_Static_assert(FB_PATH_SIZE == 4096 && FB_MAX_CLASSES == 255, "the words above give these limits");

const char *fb_variable_name(fb_variable variable) {
    return variables[variable][0];
}

const char *fb_variable_accepts(fb_variable variable) {
    return variables[variable][1];
}

typedef struct snippet {
    const char *start;
    size_t length;
} snippet;

static snippet trim(const char *start, size_t length) {
    size_t before = fb_min(strspn(start, SPACES), length);
    while (length > before && strchr(SPACES, start[length - 1]) != NULL) {
        length--;
    }
    return (snippet){start + before, length - before};
}

static bool is_quote(char c) {
    return c == '"' || c == '\'';
}

/* Docker's --env-file and cmd's `set` pass on the quotes that a shell would take off. */
static snippet unwrap(const char *string) {
    snippet value = trim(string, strlen(string));
    bool quoted = value.length >= 2 && is_quote(*value.start) &&
                  value.start[value.length - 1] == *value.start;
    return quoted ? trim(value.start + 1, value.length - 2) : value;
}

/* Whether it spells, in either case, one of a list's words. Each of those ends in a space. */
static bool is_among(snippet value, const char *list) {
    for (; *list != '\0'; list += strcspn(list, " ") + 1) {
        if (strcspn(list, " ") == value.length &&
            strncasecmp(list, value.start, value.length) == 0) {
            return true;
        }
    }
    return false;
}

/* Takes digits from the start of a value, with a point if `fractions`, and leaves their unit. Gives
 * thousandths; or, if that is no number, more than any limit. */
static uint64_t take_number(snippet *value, bool fractions) {
    const char *at = value->start;
    uint64_t number = strspn(at + (fractions && *at == '.'), DIGITS) != 0 ? 0 : NO_NUMBER;
    for (; *at >= '0' && *at <= '9'; at++) {
        number = number < NO_NUMBER ? number * 10 + (uint64_t)(*at - '0') * 1000 : NO_NUMBER;
    }
    if (fractions && *at == '.') {
        for (uint64_t place = 100; *++at >= '0' && *at <= '9' && place != 0; place /= 10) {
            number += (uint64_t)(*at - '0') * place;
        }
    }
    *value = trim(at, value->length - (size_t)(at - value->start));
    return number < NO_NUMBER ? number : NO_NUMBER;
}

static bool parse_count(snippet value, const char *units, unsigned least, unsigned most,
                        unsigned *result) {
    uint64_t number = take_number(&value, false) / 1000;
    bool good = number >= least && number <= most && is_among(value, units);
    *result = good ? (unsigned)number : *result;
    return good;
}

static bool parse_period(snippet value, unsigned *milliseconds) {
    uint64_t number = take_number(&value, true);
    uint64_t unit = is_among(value, "ms msec millisecond milliseconds ") ? 1
                    : is_among(value, " s sec secs second seconds ")     ? 1000
                    : is_among(value, "m min mins minute minutes ")      ? 60000
                    : is_among(value, "h hr hrs hour hours ")            ? 3600000
                                                                         : 0;
    uint64_t total = (number * unit + 999) / 1000;
    bool good = unit != 0 && total <= MOST_DECAY;
    *milliseconds = good ? (unsigned)total : *milliseconds;
    return good;
}

/* Too many bytes for take_number. With a unit, a fraction of a byte is dropped. */
static bool parse_bytes(snippet value, size_t *bytes) {
    const char *point = value.start + strspn(value.start, DIGITS);
    const char *end = point + (*point == '.' ? 1 + strspn(point + 1, DIGITS) : 0);
    snippet unit = trim(end, value.length - (size_t)(end - value.start));
    unsigned shift = is_among(unit, " b byte bytes ")                                          ? 0
                     : is_among(unit, "k kb ki kib kbyte kbytes kilobyte kilobytes ")          ? 10
                     : is_among(unit, "m mb mi mib mbyte mbytes meg megs megabyte megabytes ") ? 20
                     : is_among(unit, "g gb gi gib gbyte gbytes gig gigs gigabyte gigabytes ") ? 30
                     : is_among(unit, "t tb ti tib tbyte tbytes terabyte terabytes ")          ? 40
                                                                                               : 64;
    bool whole = true, any = false;
    uint64_t number = 0, part = 0;
    for (const char *at = value.start; at < point; at++) {
        number = number < UINT64_MAX / 16 ? number * 10 + (uint64_t)(*at - '0') : UINT64_MAX;
        any = true;
    }
    for (const char *at = end - 1; shift < 64 && at > point; at--) {
        part = (part + ((uint64_t)(*at - '0') << shift)) / 10;
        whole &= *at == '0';
        any = true;
    }
    if (!any || shift == 64 || number > (uint64_t)FB_LARGEST >> shift || part > FB_LARGEST ||
        (!whole && (shift == 0 || number + part == 0))) {
        return false;
    }
    *bytes = (size_t)((number << shift) + part);
    return true;
}

static bool parse_path(snippet value, fb_settings *settings) {
    bool good = value.length == 0 || (value.length < FB_PATH_SIZE && !is_quote(*value.start) &&
                                      !is_quote(value.start[value.length - 1]));
    if (good) {
        settings->plan = value.start;
        settings->plan_length = value.length;
    }
    return good;
}

bool fb_settings_parse(fb_settings *settings, fb_variable variable, const char *value) {
    snippet given = unwrap(value);
    bool on = is_among(given, "1 on true yes y enable enabled ");
    bool off = is_among(given, "0 off false no n disable disabled none never ");
    bool json = is_among(given, "json ");
    if (given.length == 0) {
        return true;
    }
    switch (variable) {
    case FB_VARIABLE_STATS:
        if (on || off || json) {
            settings->stats = json ? FB_JSON_AT_EXIT : on ? FB_TABLE_AT_EXIT : FB_NO_STATS;
        }
        return on || off || json;
    case FB_VARIABLE_HUGE_PAGES:
        settings->huge_pages = on || (!off && settings->huge_pages);
        return on || off;
    case FB_VARIABLE_PLAN:
        value = is_among(given, "stdout ")   ? "/dev/stdout"
                : is_among(given, "stderr ") ? "/dev/stderr"
                                             : value;
        return parse_path(unwrap(on ? DEFAULT_PLAN : off ? "" : value), settings);
    case FB_VARIABLE_MARGIN:
        return parse_count(given, " % ", 0, MOST_MARGIN, &settings->margin);
    case FB_VARIABLE_CLASSES:
        return parse_count(given, " ", 1, FB_MAX_CLASSES, &settings->most_classes);
    case FB_VARIABLE_LIMIT:
        return parse_bytes(off || is_among(given, "unlimited ") ? unwrap("0") : given,
                           &settings->limit);
    case FB_VARIABLE_DECAY:
        value = off ? "0" : on && *given.start != '1' ? USUAL_DECAY : value;
        return parse_period(unwrap(value), &settings->decay);
    default:
        return false;
    }
}

size_t fb_settings_stray_name(const char *entry) {
    size_t length = strcspn(entry, "=");
    /* These are the planner's own, CMake's for finding a package, and the seed of the tests. */
    bool stray = strncasecmp(entry, "FBMT_", 5) == 0 && entry[length] != '\0' &&
                 unwrap(entry + length + 1).length != 0 &&
                 !is_among((snippet){entry + 5, length - 5}, "plan_owner root dir seed ");
    /* Whether letter case matters in a name is for the platform to say. */
    for (fb_variable variable = 0; stray && variable < FB_VARIABLES; variable++) {
        const char *known = fb_variable_name(variable);
        stray = strlen(known) != length || strncasecmp(entry, known, length) != 0 ||
                fb_env_get(known) == NULL;
    }
    return stray ? length : 0;
}
