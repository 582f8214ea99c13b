/* What the classic headers share. Programs do not include it. */
#ifndef FBMT_COMPAT_CLASSIC_H
#define FBMT_COMPAT_CLASSIC_H

#if defined(__cplusplus) ? __cplusplus < 201103L && !defined(_MSVC_LANG)                           \
                         : !defined(__STDC_VERSION__) || __STDC_VERSION__ < 201112L
#error "libfbmt's classic headers need C11 or C++11: compile with -std=c11, -std=c++11 or later"
#endif

#include <fbmt/base.h>

/* Firmware is often built freestanding and still has a C library. */
#if __STDC_HOSTED__
#define FB_CLASSIC_LIBC_ 1
#elif defined(__has_include)
#if __has_include(<stdlib.h>)
#define FB_CLASSIC_LIBC_ 1
#endif
#endif

/* Programs get these two through the original headers, and may rely on that. DataTypes.h is the
 * program's own: it holds CHAR, UINT and the like. */
#ifdef FB_CLASSIC_LIBC_
#include <stdlib.h>
#endif
#ifdef __has_include
#if __has_include("DataTypes.h")
#include "DataTypes.h"
#endif
#endif

/* Each call is defined in its header, so the library exports none of these common names. */
#define FB_CLASSIC_ FB_STATIC inline

#endif
