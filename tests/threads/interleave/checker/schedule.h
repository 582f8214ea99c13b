/*
 * A schedule. Left alone, each thread runs to its end, lowest first, and each load sees the latest
 * store. Every point at which something else could happen has a number, and a schedule lists the
 * "turns" away from that course:
 *
 *   12:t1     at point 12, go on with thread 1
 *   30:old2   the load at point 30 sees the second store before the latest
 *   41:stop   the running thread never runs again
 */
#ifndef CHECKER_SCHEDULE_H
#define CHECKER_SCHEDULE_H

#include <stdbool.h>
#include <stddef.h>

typedef enum turn_kind { NO_TURN, SWITCH, STALE, STOP } turn_kind;

typedef struct turn {
    unsigned point;
    turn_kind kind;
    unsigned value;
} turn;

enum { MOST_TURNS = 64 };

typedef struct schedule {
    size_t length;
    turn turns[MOST_TURNS];
} schedule;

/* The text is the turns with commas between them, or "none". */
void schedule_print(const schedule *turns);
bool schedule_parse(const char *text, schedule *turns);

#endif
