/* Usage: windows_pages PLUGIN. What becomes of pages on Windows: in a prefault, in a trim during a
 * visit, and when a DLL that holds the static library is unloaded. */
#include "support/check.h"
#include "support/stamp.h"
#include "support/threads.h"

#include <fbmt/fbmt.h>
#include <stdatomic.h>
#include <windows.h>

#define PAGE ((size_t)4096)
#define MIB ((size_t)1 << 20)

/* The system notes each page of such a buffer that is written to. */
static void prefault_writes_to_all_but_guards(void) {
    enum { PAGES = 64, FIRST = 8, GUARDS = 3 };
    static const DWORD guards[GUARDS] = {PAGE_NOACCESS, PAGE_READONLY, PAGE_READWRITE | PAGE_GUARD};
    char *memory = VirtualAlloc(NULL, PAGES * PAGE, MEM_RESERVE | MEM_COMMIT | MEM_WRITE_WATCH,
                                PAGE_READWRITE);
    fb_pool_config config = {.block_size = PAGE, .capacity = PAGES, .blocks = memory};
    fb_pool *pool;
    DWORD before;
    CHECK(memory != NULL && fb_pool_create(&config, &pool) == FB_OK);
    CHECK(ResetWriteWatch(memory, PAGES * PAGE) == 0);
    for (size_t i = 0; i < GUARDS; i++) {
        CHECK(VirtualProtect(memory + (FIRST + 2 * i) * PAGE, PAGE, guards[i], &before));
    }
    CHECK(fb_pool_prefault(pool, 0) == FB_OK);
    void *written[PAGES];
    ULONG_PTR count = PAGES;
    ULONG page;
    CHECK(GetWriteWatch(0, memory, PAGES * PAGE, written, &count, &page) == 0);
    CHECK(count == PAGES - GUARDS);
    fb_pool_destroy(pool);
}

static atomic_bool trims_are_over;

static bool go_on(void *block, size_t size, void *unused) {
    (void)block, (void)size, (void)unused;
    return true;
}

static void visit_without_pause(size_t index, void *unused) {
    while (!trims_are_over) {
        fb_xalloc_visit(NULL, go_on, unused);
    }
    (void)index;
}

/* Each trim unmaps an arena, and purges the table in which a visit looks for large blocks. */
static void trim_during_visits(void) {
    void *stays = fb_malloc(40 * MIB);
    crew *visitors = crew_start(2, visit_without_pause, NULL);
    for (int round = 0; round < 50; round++) {
        char *blocks[] = {fb_calloc(1, 6 * MIB), fb_calloc(1, 20000), fb_calloc(1, 20000)};
        for (size_t i = 0; i < 3; i++) {
            CHECK(blocks[i] != NULL && all_bytes_are(blocks[i], 20000, 0));
            stamp(blocks[i], 20000, i);
        }
        for (size_t i = 0; i < 3; i++) {
            fb_free(blocks[i]);
            fb_trim();
        }
    }
    trims_are_over = true;
    crew_join(visitors);
    fb_free(stays);
}

/* The race above is narrow. A page that stays committed keeps its protection, which shows that a
 * reader could never have found it missing. */
static void purged_pages_stay_committed(void) {
    char *block = fb_malloc(100000);
    char *stays = fb_malloc(100000);
    MEMORY_BASIC_INFORMATION page;
    DWORD before;
    CHECK(VirtualProtect(block + 50000, 1, PAGE_EXECUTE_READWRITE, &before));
    fb_free(block);
    CHECK(fb_trim() >= 90000 && VirtualQuery(block + 50000, &page, sizeof page) != 0);
    CHECK(page.State == MEM_COMMIT && page.Protect == PAGE_EXECUTE_READWRITE);
    fb_free(stays);
}

static void note_misuse(fb_status what, const void *block, const char *name, void *seen) {
    (void)block, (void)name;
    *(fb_status *)seen = what;
}

static void a_second_free_is_named(void) {
    static fb_status seen;
    void *block = fb_malloc(40 * MIB);
    fb_set_misuse_handler(note_misuse, &seen);
    fb_free(block);
    fb_free(block);
    CHECK(seen == FB_DOUBLE_FREE);
}

static size_t reserved_bytes(void) {
    size_t bytes = 0;
    MEMORY_BASIC_INFORMATION range;
    for (char *at = NULL; VirtualQuery(at, &range, sizeof range) != 0; at += range.RegionSize) {
        bytes += range.State != MEM_FREE ? range.RegionSize : 0;
    }
    return bytes;
}

static void (*churn)(size_t size, size_t total);

static void churn_and_park(size_t index, void *unused) {
    (void)unused;
    churn(100 + 1000 * index, MIB);
    crew_park();
}

static void reloads_are_flat(const char *path) {
    size_t settled = 0;
    for (int round = 0; round < 42; round++) {
        HMODULE plugin = LoadLibraryA(path);
        CHECK(plugin != NULL);
        churn = (void (*)(size_t, size_t))(void (*)(void))GetProcAddress(plugin, "plugin_churn");
        churn(24, 4 * MIB);
        churn(4 * MIB, 4 * MIB);
        crew *threads = crew_start_and_park(2, churn_and_park, NULL);
        CHECK(FreeLibrary(plugin) && GetModuleHandleA(path) == NULL);
        crew_join(threads);
        settled = round < 2 ? reserved_bytes() : settled;
    }
    /* The system frees the stacks of the last two threads a little after they have been joined. */
    CHECK(reserved_bytes() < settled + 8 * MIB);
}

static void a_block_outlives_its_plugin(const char *path) {
    HMODULE plugin = LoadLibraryA(path);
    void *block = ((void *(*)(size_t))(void (*)(void))GetProcAddress(plugin, "plugin_take"))(100);
    stamp(block, 100, 1);
    CHECK(FreeLibrary(plugin) && stamp_holds(block, 100, 1));
}

int main(int argc, char **argv) {
    CHECK(argc == 2);
    prefault_writes_to_all_but_guards();
    purged_pages_stay_committed();
    trim_during_visits();
    a_second_free_is_named();
    reloads_are_flat(argv[1]);
    a_block_outlives_its_plugin(argv[1]);
    return 0;
}
