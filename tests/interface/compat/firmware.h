#ifndef TESTS_COMPAT_FIRMWARE_H
#define TESTS_COMPAT_FIRMWARE_H

#include <fbmt/base.h>

FB_BEGIN_

/* Uses the three classic C headers from static memory alone. Gives 0, or the line that failed. No
 * other thread may be running, since it changes the default xalloc for a while. */
int classic_firmware(void);

FB_END_

#endif
