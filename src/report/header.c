/* Only numbers go in: no path or name of the user's can end a comment or become code. */
#include "report/header.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

size_t fb_plan_print(const fb_choice *plan, char *text) {
    char *end = text + FB_PLAN_ROOM;
    char *at = text;
    at += snprintf(at, (size_t)(end - at),
                   "/*\n * Size classes for FB_XALLOC_DEFINE, planned by libfbmt from one run.\n"
                   " *\n * format version: 1\n * threads seen: %zu\n * margin: %u%%\n"
                   " * total bytes: %" PRIu64 "\n */\n#define FB_PLAN_CLASSES(X)",
                   plan->threads, plan->margin, plan->bytes);
    for (size_t i = 0; i < plan->count; i++) {
        const fb_chosen_class *each = &plan->classes[i];
        at += snprintf(at, (size_t)(end - at),
                       " \\\n    X(%zu, %" PRIu64 ") /* peak %" PRIu64 ", waste %u%% */",
                       each->size, each->capacity, each->peak, each->waste);
    }
    *at++ = '\n';
    return (size_t)(at - text);
}

static bool begins(const char *at, const char *end, const char *start) {
    return (size_t)(end - at) >= strlen(start) && memcmp(at, start, strlen(start)) == 0;
}

/* Where `wanted` next begins, or the end. */
static const char *seek_text(const char *at, const char *end, const char *wanted) {
    while (at < end && !begins(at, end, wanted)) {
        at++;
    }
    return at;
}

bool fb_is_plan(const char *text, size_t length) {
    const char *end = text + length;
    bool found = false, in_macro = false;
    for (const char *at = text; at < end;) {
        if (begins(at, end, "/*")) {
            at = seek_text(at + 2, end, "*/");
            at += fb_min(2, (size_t)(end - at));
        } else if (begins(at, end, "//")) {
            at = seek_text(at, end, "\n");
        } else if (begins(at, end, "\\\n") || begins(at, end, "\\\r\n")) {
            at = seek_text(at, end, "\n") + 1;
        } else if (in_macro || *at == ' ' || (*at >= '\t' && *at <= '\r')) {
            in_macro &= *at++ != '\n';
        } else if (begins(at, end, "#define FB_PLAN_")) {
            found = in_macro = true;
        } else {
            return false;
        }
    }
    return found;
}
