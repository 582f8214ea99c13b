/* What only Windows has: its own threads and fibers, the last error, and a DLL that is loaded late
 * and unloaded early. */
#include "support/check.h"

#include <fbmt/fbmt.h>
#include <windows.h>

#define CALLS(X) X(fb_malloc) X(fb_free) X(fb_trim) X(fb_stats_visit) X(fb_thread_init)
#define DECLARE(name) __typeof__(name) *(name);
static struct { CALLS(DECLARE) } dll;

static HANDLE may_start, has_used, may_exit;

static void use_heap(void) {
    void *block = dll.fb_malloc(100);
    CHECK(block != NULL);
    dll.fb_free(block);
}

static void add_cached(const fb_stats *row, void *cached) {
    *(size_t *)cached += row->cached;
}

static size_t all_cached(void) {
    size_t cached = 0;
    dll.fb_stats_visit(add_cached, &cached);
    return cached;
}

static void WINAPI use_heap_in_fiber(void *home) {
    use_heap();
    SwitchToFiber(home);
}

static DWORD WINAPI worker(void *unused) {
    (void)unused;
    WaitForSingleObject(may_start, INFINITE);
    void *fiber = CreateFiber(0, use_heap_in_fiber, ConvertThreadToFiber(NULL));
    SwitchToFiber(fiber);
    DeleteFiber(fiber);
    SetEvent(has_used);
    WaitForSingleObject(may_exit, INFINITE);
    return 0;
}

static void join(HANDLE thread) {
    DWORD status;
    SetEvent(may_exit);
    CHECK(WaitForSingleObject(thread, INFINITE) == WAIT_OBJECT_0);
    CHECK(GetExitCodeThread(thread, &status) && status == 0);
}

static void let_it_use_the_heap(void) {
    SetEvent(may_start);
    CHECK(WaitForSingleObject(has_used, INFINITE) == WAIT_OBJECT_0);
}

static void check_pages(void) {
    SetLastError(ERROR_BAD_COMMAND);
    void *block = dll.fb_malloc(100000);
    void *vast = dll.fb_malloc(64 << 20);
    CHECK(block != NULL && vast != NULL && dll.fb_malloc(SIZE_MAX / 4) == NULL);
    dll.fb_free(block);
    dll.fb_free(vast);
    CHECK(dll.fb_trim() >= 100000 && GetLastError() == ERROR_BAD_COMMAND);
    MEMORY_BASIC_INFORMATION range;
    CHECK(VirtualQuery(vast, &range, sizeof range) != 0 && range.State == MEM_FREE);
}

/* With about as little stack left as the system lets a thread use. */
static DWORD WINAPI init_near_the_bottom(void *survived) {
    MEMORY_BASIC_INFORMATION stack = {0};
    CHECK(VirtualQuery(&stack, &stack, sizeof stack) != 0);
    volatile char *end =
        __builtin_alloca((char *)&stack - (char *)stack.AllocationBase - (14 << 10));
    *end = 1;
    *(bool *)survived = dll.fb_thread_init() == FB_OK;
    return 0;
}

int main(int argc, char **argv) {
    if (argc > 1) { /* the DLL of windows_exit.c */
        ((void (*)(void))GetProcAddress(LoadLibraryA(argv[1]), "pin_and_exit"))();
    }
    may_start = CreateEventW(NULL, FALSE, FALSE, NULL);
    has_used = CreateEventW(NULL, FALSE, FALSE, NULL);
    may_exit = CreateEventW(NULL, FALSE, FALSE, NULL);
    HANDLE older_than_dll = CreateThread(NULL, 0, worker, NULL, 0, NULL);

    HMODULE module = LoadLibraryW(L"libfbmt.dll");
    CHECK(module != NULL && GetProcAddress(module, "fb_os_map") == NULL);
#define BIND(name) dll.name = (__typeof__(name) *)(void (*)(void))GetProcAddress(module, #name);
    CALLS(BIND)

    let_it_use_the_heap();
    CHECK(all_cached() > 0); /* the magazines are the thread's, and outlive the fiber */
    join(older_than_dll);
    CHECK(all_cached() == 0);
    check_pages();
    bool survived = false; /* Wine ends a thread that overflows with a status of 0 */
    join(CreateThread(NULL, 1 << 16, init_near_the_bottom, &survived,
                      STACK_SIZE_PARAM_IS_A_RESERVATION, NULL));
    CHECK(survived);
    ResetEvent(may_exit);

    HANDLE outlives_dll = CreateThread(NULL, 0, worker, NULL, 0, NULL);
    let_it_use_the_heap();
    CHECK(FreeLibrary(module) && GetModuleHandleW(L"libfbmt.dll") == NULL);
    join(outlives_dll);
    return 0;
}
