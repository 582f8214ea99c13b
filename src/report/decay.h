/* FBMT_DECAY: when the library's thread is wanted. */
#ifndef FB_REPORT_DECAY_H
#define FB_REPORT_DECAY_H

/* For the constructor: has fb_decay called at that period, whenever it could find enough. */
void fb_decay_arrange(unsigned milliseconds);

#endif
