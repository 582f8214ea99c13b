#include "delivery/released/figures.h"

#include "support/check.h"

#include <stdarg.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { LONGEST_LINE = 200 };

static FILE *file; /* NULL while recording */

void figures_open(const char *source) {
    if (strcmp(source, "--record") != 0) {
        file = fopen(source, "r");
        CHECK(file != NULL);
    }
}

static bool next_line(char line[LONGEST_LINE]) {
    while (fgets(line, LONGEST_LINE, file) != NULL) {
        if (line[0] != '#') {
            line[strcspn(line, "\n")] = '\0';
            return true;
        }
    }
    return false;
}

static size_t compare(size_t today, bool may_grow, const char *format, va_list arguments) {
    char name[LONGEST_LINE], line[LONGEST_LINE], *rest = NULL;
    vsnprintf(name, sizeof name, format, arguments);
    if (file == NULL) {
        printf("%zu %s\n", today, name);
        return today;
    }
    CHECK(next_line(line));
    size_t released = strtoull(line, &rest, 10);
    CHECK(*rest == ' ' && strcmp(rest + 1, name) == 0);
    if (may_grow ? today < released : today > released) {
        fprintf(stderr, "%s: %zu, where the release had %zu\n", name, today, released);
        abort();
    }
    return released;
}

size_t no_more_than_released(size_t today, const char *name, ...) {
    va_list arguments;
    va_start(arguments, name);
    size_t released = compare(today, false, name, arguments);
    va_end(arguments);
    return released;
}

size_t no_less_than_released(size_t today, const char *name, ...) {
    va_list arguments;
    va_start(arguments, name);
    size_t released = compare(today, true, name, arguments);
    va_end(arguments);
    return released;
}

void figures_close(void) {
    char line[LONGEST_LINE];
    CHECK(file == NULL || (!next_line(line) && fclose(file) == 0));
}
