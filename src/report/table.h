/* The statistics of every pool, as text. */
#ifndef FB_REPORT_TABLE_H
#define FB_REPORT_TABLE_H

#include "report/text.h"

/* A heading and a line for each pool; or a JSON array with an object for each. Both return the
 * blocks in use, over all pools. */
uint64_t fb_table_write(fb_text *text);
uint64_t fb_table_write_json(fb_text *text);

#endif
