/* The shadow: a record for each 8-byte word that instrumented code touches. It also undoes a run's
 * writes, which is how every schedule starts from the same state. */
#ifndef CHECKER_SHADOW_H
#define CHECKER_SHADOW_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { WORD = 8, PAGE = 4096 };

/* The addresses that the model OS hands out. */
#define SPACE_SIZE ((size_t)256 << 20)
extern char *space;

/* What one run has done to a word. */
typedef struct history {
    struct access *accesses;
    struct store *latest[WORD]; /* of the atomic object that starts at each byte */
    uint8_t stored;             /* the bytes of those objects */
    uint8_t users, writers;     /* the workers that used it atomically */
    bool caught_up;             /* with the long writes that came before its first use */
} history;

typedef struct word {
    unsigned char *address;
    unsigned run;    /* the last that touched it */
    bool in_set_up;  /* the set-up touched it */
    bool contended;  /* in some run, two workers used it atomically, and one wrote */
    uint8_t changed; /* the bytes to put back */
    history now;
    unsigned char original[WORD];
    struct word *next_in_bucket, *next_in_page, *next_changed;
} word;

void shadow_open(void);

/* The record of an address, or NULL for one on a stack. It fails the run if that is unmapped. */
word *shadow_of(const void *address, const void *code);

/* To be called before these bytes of the word are written. */
void shadow_change(word *it, uint8_t bytes);

/* Visits the words in a range of the space that the set-up or this run has touched. */
typedef void word_visitor(word *it, void *context);
void shadow_visit(const char *start, size_t size, word_visitor *visit, void *context);

/* Memory that lasts until the end of the run. */
void *shadow_scratch(size_t size);

/* Ends the set-up; and puts memory back as it was then. */
void shadow_save(void);
void shadow_restore(void);

/* Has every address looked up in the model OS again. */
void shadow_forget_mappings(void);

#endif
