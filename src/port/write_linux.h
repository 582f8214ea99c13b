/* What the Linux port's files share for writing. */
#ifndef FB_PORT_WRITE_LINUX_H
#define FB_PORT_WRITE_LINUX_H

#include "port/platform.h"

/* Writes all the bytes, in one system call if the descriptor takes them. False leaves the reason in
 * errno. It raises no signal, and may be called in a signal handler. */
bool fb_write_all(int descriptor, const char *bytes, size_t length);

/* Closes the descriptors that were kept for the reports. */
void fb_drop_kept_streams(void);

#endif
