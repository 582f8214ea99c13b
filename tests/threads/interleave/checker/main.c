/* Runs one scenario, whose set-up cannot be undone for another. */
#include "checker/adversary.h"
#include "checker/explore.h"
#include "checker/failure.h"
#include "checker/memory.h"
#include "checker/scheduler.h"
#include "support/random.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { MOST_SCENARIOS = 256, BAD_USAGE = 2 };

/* By default there is one random schedule for every few that the search ran. */
enum { SEARCHED_PER_RANDOM = 4 };

static const scenario *scenarios[MOST_SCENARIOS];
static size_t scenario_count;

void scenario_add(const scenario *added) {
    if (scenario_count == MOST_SCENARIOS) {
        abort();
    }
    scenarios[scenario_count++] = added;
}

__attribute__((noreturn)) static void refuse(const char *what, const char *word) {
    fprintf(stderr,
            "interleave: %s \"%s\"\n"
            "Usage: interleave --list\n"
            "       interleave SCENARIO [--at-most TURNS | --deeper TURNS] [--random SCHEDULES]\n"
            "       interleave SCENARIO --replay SCHEDULE\n",
            what, word);
    exit(BAD_USAGE);
}

static const scenario *scenario_named(const char *name) {
    for (size_t i = 0; i < scenario_count; i++) {
        if (strcmp(scenarios[i]->name, name) == 0) {
            return scenarios[i];
        }
    }
    refuse("there is no scenario", name);
}

static unsigned number(const char *text) {
    size_t length = strlen(text);
    if (length == 0 || length > 9 || strspn(text, "0123456789") != length) {
        refuse("expected a number of up to nine digits, not", text);
    }
    return (unsigned)strtoul(text, NULL, 10);
}

static void replay(const scenario *chosen, const char *text) {
    schedule turns;
    if (!schedule_parse(text, &turns)) {
        refuse("expected turns such as 3:t1,9:old1,20:stop, not", text);
    }
    scheduler_open(chosen);
    memory_trace();
    explore_one(&turns);
    printf("%s passed\n", chosen->name);
}

/* Low bounds come first, so that a failure has the shortest schedule that there is. The random
 * ones come before the last, which then seldom meets a contended word that is new. */
static void search(const scenario *chosen, unsigned bound, const char *random_count) {
    uint64_t seed = random_seed();
    scheduler_open(chosen);
    tally all = explore_all(0);
    for (unsigned turns = 1; turns < bound; turns++) {
        all = explore_all(turns);
    }
    tally random = explore_randomly(all.schedules, ~seed);
    all = explore_all(bound);
    size_t count = chosen->random != 0 ? chosen->random : all.schedules / SEARCHED_PER_RANDOM;
    count = random_count != NULL ? number(random_count) : count;
    random.schedules += explore_randomly(count, seed).schedules;
    if (chosen->planted != NULL) {
        fail("the checker missed the planted fault");
    }
    printf("%-32s %d threads, %u turns: %8zu schedules, %7zu stale, %7zu stopped; %7zu random\n",
           chosen->name, chosen->threads[2] != NULL ? 3 : 2, bound, all.schedules, all.stale,
           all.stopped, random.schedules);
}

static void play(const scenario *chosen, const char *random_count) {
    uint64_t seed = random_seed();
    size_t games = random_count != NULL ? number(random_count) + 1 : chosen->games;
    scheduler_open(chosen);
    size_t longest = adversary_play(chosen, games, seed);
    printf("%-32s adversary: %zu schedules, and at most %zu steps in a call\n", chosen->name, games,
           longest);
}

int main(int count, char **words) {
    if (count == 2 && strcmp(words[1], "--list") == 0) {
        for (size_t i = 0; i < scenario_count; i++) {
            puts(scenarios[i]->name);
        }
        return EXIT_SUCCESS;
    }
    const scenario *chosen = scenario_named(count > 1 ? words[1] : "");
    unsigned bound = chosen->bound;
    const char *random_count = NULL;
    const char *replayed = NULL;
    for (int i = 2; i < count; i += 2) {
        const char *value = i + 1 < count ? words[i + 1] : "";
        if (strcmp(words[i], "--at-most") == 0) {
            unsigned asked = number(value);
            bound = asked < bound ? asked : bound;
        } else if (strcmp(words[i], "--deeper") == 0) {
            bound += number(value);
        } else if (strcmp(words[i], "--random") == 0) {
            number(value);
            random_count = value;
        } else if (strcmp(words[i], "--replay") == 0) {
            replayed = value;
        } else {
            refuse("there is no option", words[i]);
        }
    }
    failure_watch(chosen);
    if (chosen->games != 0) {
        play(chosen, random_count);
    } else if (replayed != NULL) {
        replay(chosen, replayed);
    } else {
        search(chosen, bound, random_count);
    }
    return EXIT_SUCCESS;
}
