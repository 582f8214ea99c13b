/* The port for a processor with no operating system. All its memory is resident, and it needs
 * nothing from the board. */
#include "port/os.h"

#if !defined(__OPTIMIZE__) && !defined(FB_SINGLE_FILE)
#error "compile libfbmt with -Os, which removes the calls that need an OS; or use fbmt.c"
#endif

/* Destroy waits only for a task that it pre-empted, and the scheduler is not ours to call. */
void fb_os_nap(void) {}

/* A fault stops at the guilty call, where libc's abort would bring in signals and the heap. */
void fb_os_abort(void) {
    __builtin_trap();
}
