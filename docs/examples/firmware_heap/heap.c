/* All the memory that the firmware's malloc has. Pointers are shorter here than on the host that
 * took the plan, so an object may ask for a smaller class than it did there: it may spill. */
#include "fbmt.h"
#include "plan.h"

FB_XALLOC_DEFINE_FULL(FB_SHARED, fb_newlib_heap, FB_PLAN_CLASSES, 0, 0, FB_SPILL, 0, FB_IN_BSS);
