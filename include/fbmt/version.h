/* The version of these headers, and of the library that is linked. */
#ifndef FBMT_VERSION_H
#define FBMT_VERSION_H

#include <fbmt/base.h>

#define FB_VERSION_MAJOR 2
#define FB_VERSION_MINOR 0
#define FB_VERSION_PATCH 0
#define FB_VERSION (FB_VERSION_MAJOR * 10000 + FB_VERSION_MINOR * 100 + FB_VERSION_PATCH)

FB_BEGIN_

/* FB_VERSION as the library was built. */
FB_API int fb_version(void);

FB_END_

#endif
