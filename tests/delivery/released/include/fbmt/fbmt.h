/* libfbmt, a thread-safe fixed-block allocator: all of its C interface. */
#ifndef FBMT_FBMT_H
#define FBMT_FBMT_H

#include <fbmt/error.h>
#include <fbmt/malloc.h>
#include <fbmt/pool.h>
#include <fbmt/region.h>
#include <fbmt/stats.h>
#include <fbmt/version.h>
#include <fbmt/xalloc.h>

#endif
