#include "checker/schedule.h"

#include <stdio.h>
#include <string.h>

void schedule_print(const schedule *turns) {
    for (size_t i = 0; i < turns->length; i++) {
        const turn *it = &turns->turns[i];
        printf("%s%u:", i == 0 ? "" : ",", it->point);
        if (it->kind == STOP) {
            printf("stop");
        } else {
            printf("%s%u", it->kind == SWITCH ? "t" : "old", it->value);
        }
    }
    puts(turns->length == 0 ? "none" : "");
}

/* Returns how many characters it read, or 0. */
static int parse_turn(const char *text, turn *it) {
    int length = 0;
    if (sscanf(text, "%9u:t%1u%n", &it->point, &it->value, &length) == 2) {
        it->kind = SWITCH;
    } else if (sscanf(text, "%9u:old%1u%n", &it->point, &it->value, &length) == 2) {
        it->kind = STALE;
    } else if (sscanf(text, "%9u:stop%n", &it->point, &length) == 1) {
        it->kind = STOP;
    }
    return length;
}

bool schedule_parse(const char *text, schedule *turns) {
    *turns = (schedule){0};
    if (strcmp(text, "none") == 0) {
        return true;
    }
    while (turns->length < MOST_TURNS) {
        int length = parse_turn(text, &turns->turns[turns->length++]);
        text += length;
        if (length == 0 || *text != ',') {
            return length != 0 && *text == '\0';
        }
        text++;
    }
    return false;
}
