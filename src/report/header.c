/* Only numbers go in: no path or name of the user's can end a comment or become code. */
#include "report/header.h"
#include "report/choose.h"
#include "report/text.h"

#define FORMAT_VERSION 1

bool fb_planner_fill(fb_writer *write, void *target, void *choice) {
    const fb_choice *plan = choice;
    fb_text text = {.write = write, .target = target};
    fb_text_add(&text,
                "/*\n * Size classes for FB_XALLOC_DEFINE, planned by libfbmt from one run.\n"
                " *\n * format version: ");
    fb_text_number(&text, FORMAT_VERSION, 0, "\n * threads seen: ");
    fb_text_number(&text, plan->threads, 0, "\n * margin: ");
    fb_text_number(&text, plan->margin, 0, "%\n * total bytes: ");
    fb_text_number(&text, plan->bytes, 0, "\n */\n#define FB_PLAN_CLASSES(X)");
    for (size_t i = 0; i < plan->count; i++) {
        const fb_chosen_class *chosen = &plan->classes[i];
        fb_text_add(&text, " \\\n    X(");
        fb_text_number(&text, chosen->size, 0, ", ");
        fb_text_number(&text, chosen->capacity, 0, ") /* peak ");
        fb_text_number(&text, chosen->peak, 0, ", waste ");
        fb_text_number(&text, chosen->waste, 0, "% */");
    }
    fb_text_add(&text, "\n");
    return fb_text_flush(&text);
}
