/* Buffered text without a stdio stream, which may allocate, and which the program may have closed.
 */
#ifndef FB_REPORT_TEXT_H
#define FB_REPORT_TEXT_H

#include "port/env.h"
#include "port/escape.h"

/* Start with {0} for the stderr that was kept, or else with a writer and its target, and end with a
 * flush. All the text goes in one write, so that no other process's comes in between; only for want
 * of memory does it go in parts. After a failed write, nothing more is written. */
typedef struct fb_text {
    bool (*write)(void *target, const char *bytes, size_t length);
    void *target;
    bool failed;
    size_t used;
    char *mapping; /* takes the place of `buffer` once the text has outgrown it */
    size_t mapped;
    char buffer[2048];
} fb_text;

/* The library's own words and numbers: fewer than FB_TEXT_PIECE bytes of them. */
#define FB_TEXT_PIECE 512
void fb_text_print(fb_text *text, const char *format, ...) __attribute__((format(FB_PRINTF, 2, 3)));

/* A user's bytes, as valid UTF-8 on one line. */
void fb_text_escape(fb_text *text, const char *bytes, fb_escapes escapes);

/* Writes what is buffered. False if any write has failed. */
bool fb_text_flush(fb_text *text);

#endif
