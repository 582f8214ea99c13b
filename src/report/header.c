/* Only numbers go in: no path or name of the user's can end a comment or become code. */
#include "report/header.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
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
    return (size_t)(at - text) + (size_t)snprintf(at, (size_t)(end - at), "\n");
}

/* Past the next `wanted`, or at the end. */
static const char *past_text(const char *at, const char *wanted) {
    const char *found = strstr(at, wanted);
    return found != NULL ? found + strlen(wanted) : at + strlen(at);
}

static bool begins(const char *at, const char *start) {
    return strncmp(at, start, strlen(start)) == 0;
}

bool fb_is_plan(const char *text, uint64_t *blocks) {
    bool found = false, in_macro = false;
    *blocks = 0;
    for (const char *at = text; *at != '\0';) {
        if (begins(at, "/*")) {
            at = past_text(at + 2, "*/");
        } else if (begins(at, "//")) {
            at += strcspn(at, "\n");
        } else if (begins(at, "\\\n") || begins(at, "\\\r\n")) {
            at = past_text(at, "\n");
        } else if (in_macro || *at == ' ' || (*at >= '\t' && *at <= '\r')) {
            *blocks += *at == ',' ? strtoull(at + 1, NULL, 10) : 0;
            in_macro &= *at++ != '\n';
        } else if (begins(at, "#define FB_PLAN_")) {
            found = in_macro = true;
        } else {
            return false;
        }
    }
    return found;
}
