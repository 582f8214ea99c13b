/* A DLL that holds the static library. It destroys its pool as the process exits, by when Windows
 * has killed a thread that had the pool pinned. Waiting for that thread would hang. */
#include "support/check.h"

#include <fbmt/fbmt.h>
#include <windows.h>

FB_POOL_DEFINE(pool, 8, 1);

static void stay(const fb_stats *row, void *has_pinned) {
    (void)row;
    SetEvent(has_pinned);
    Sleep(INFINITE);
}

static DWORD WINAPI pin(void *has_pinned) {
    fb_stats_visit(stay, has_pinned);
    return 0;
}

__declspec(dllexport) void pin_and_exit(void) {
    HANDLE has_pinned = CreateEventW(NULL, FALSE, FALSE, NULL);
    CHECK(fb_pool_alloc(pool) != NULL && CreateThread(NULL, 0, pin, has_pinned, 0, NULL) != NULL);
    CHECK(WaitForSingleObject(has_pinned, INFINITE) == WAIT_OBJECT_0);
    ExitProcess(1);
}

__attribute__((destructor)) static void finish(void) {
    TerminateProcess(GetCurrentProcess(), fb_pool_destroy(pool) == 1 ? 0 : 1);
}
